<?xml version="1.0" encoding="UTF-8"?>
<process name="count" xmlns="uri:falcon:process:0.1">
  <clusters>
    <cluster name="primary">
      <validity start="2026-01-01T00:00Z" end="2026-01-04T00:00Z"/>
    </cluster>
  </clusters>
  <frequency>days(1)</frequency>
  <inputs>
    <input name="views" feed="clicks" start="today(0,0)" end="today(0,0)"/>
  </inputs>
  <outputs>
    <output name="total" feed="totals" instance="today(0,0)"/>
  </outputs>
  <properties>
    <property name="day" value="${formatTime(instanceTime(), 'yyyy-MM-dd')}"/>
  </properties>
  <workflow engine="command" path="../workflows/count.sh"/>
  <retry policy="periodic" delay="minutes(5)" attempts="2"/>
</process>
