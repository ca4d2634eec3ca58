<?xml version="1.0" encoding="UTF-8"?>
<feed name="totals" description="The number of page views of each day" xmlns="uri:falcon:feed:0.1">
  <frequency>days(1)</frequency>
  <clusters>
    <cluster name="primary">
      <validity start="2026-01-01T00:00Z" end="2026-01-04T00:00Z"/>
    </cluster>
  </clusters>
  <locations>
    <location type="data" path="/totals/${YEAR}/${MONTH}/${DAY}"/>
  </locations>
</feed>
