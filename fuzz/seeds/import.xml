<feed name="customers">
  <frequency>days(1)</frequency>
  <clusters>
    <cluster name="primary" type="source">
      <validity start="2024-01-01T00:00Z" end="2099-01-01T00:00Z"/>
      <import>
        <source name="shop" tableName="customers">
          <extract type="incremental"><deltacolumn>id</deltacolumn><mergepolicy>append</mergepolicy></extract>
          <fields><includes><field>id</field></includes></fields>
        </source>
        <arguments><argument name="--num-mappers" value="2"/></arguments>
      </import>
      <export><target name="shop" tableName="copy"><load type="allowinsert"/></target></export>
    </cluster>
  </clusters>
  <locations><location type="data" path="customers/dt=${YEAR}${MONTH}${DAY}"/></locations>
</feed>
