<feed name="clicks">
  <partitions><partition name="colo"/></partitions>
  <groups>web</groups>
  <availabilityFlag>_SUCCESS</availabilityFlag>
  <frequency>hours(1)</frequency>
  <sla slaLow="hours(1)" slaHigh="hours(2)"/>
  <timezone>PST</timezone>
  <late-arrival cut-off="hours(6)"/>
  <clusters>
    <cluster name="primary" type="source" partition="${cluster.colo}" delay="minutes(5)">
      <validity start="2024-01-01T00:00Z" end="2099-01-01T00:00Z"/>
      <retention limit="days(90)" action="delete"/>
    </cluster>
    <cluster name="edge" type="source" partition="${cluster.name}">
      <validity start="2024-01-31T00:00Z" end="2030-01-01T00:00Z"/>
    </cluster>
    <cluster name="backup" type="target">
      <validity start="2024-02-01T00:00Z" end="2099-01-01T00:00Z"/>
    </cluster>
  </clusters>
  <locations><location type="data" path="/${top}/${YEAR}/${MONTH}/${DAY}/${HOUR}"/></locations>
  <notification type="email" to="ops@example.com"/>
  <properties><property name="top" value="clicks"/><property name="maxMaps" value="4"/></properties>
</feed>
