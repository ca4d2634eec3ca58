<datasource name="shop" colo="east" type="postgres">
  <interfaces>
    <interface type="readonly" endpoint="jdbc:postgresql://db/shop">
      <credential type="password-text"><userName>etl</userName><passwordText>a&amp;b</passwordText></credential>
    </interface>
    <interface type="write" endpoint="jdbc:postgresql://db/shop?password=c"/>
    <credential type="password-alias">
      <userName>etl</userName>
      <passwordAlias><alias>db</alias><providerPath>jceks://hdfs/a.jceks</providerPath></passwordAlias>
    </credential>
  </interfaces>
  <driver><clazz>org.postgresql.Driver</clazz><jar>/lib/pg.jar</jar></driver>
</datasource>
