<?xml version="1.0" encoding="UTF-8"?>
<feed name="clicks" description="Page views, one instance a day" xmlns="uri:falcon:feed:0.1">
  <availabilityFlag>_SUCCESS</availabilityFlag>
  <frequency>days(1)</frequency>
  <clusters>
    <cluster name="primary" type="source">
      <validity start="2026-01-01T00:00Z" end="2026-01-04T00:00Z"/>
    </cluster>
    <cluster name="backup" type="target">
      <validity start="2026-01-01T00:00Z" end="2026-01-04T00:00Z"/>
    </cluster>
  </clusters>
  <locations>
    <location type="data" path="/clicks/${YEAR}/${MONTH}/${DAY}"/>
  </locations>
</feed>
