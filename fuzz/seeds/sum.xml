<process name="sum">
  <pipelines>daily</pipelines>
  <clusters><cluster name="primary"><validity start="2025-01-01T00:00Z" end="2029-01-01T00:00Z"/></cluster></clusters>
  <parallel>2</parallel>
  <order>LIFO</order>
  <timeout>hours(8)</timeout>
  <frequency>days(1)</frequency>
  <sla shouldStartIn="hours(1)" shouldEndIn="hours(2)"/>
  <inputs>
    <input name="in" feed="clicks" start="yesterday(0,0)" end="today(-1,0)" partition="*" optional="true"/>
    <input name="last" feed="orders" start="latest(-1)" end="latest(0)"/>
  </inputs>
  <outputs><output name="out" feed="orders" instance="currentMonth(0,0,0)"/></outputs>
  <properties><property name="day" value="${formatTime(instanceTime(), 'yyyy')} ${dataIn('in')}"/></properties>
  <workflow engine="spark" path="./sum" lib="/a.jar,/b.jar"/>
  <spark-attributes><jar>/sum.jar</jar><arg>1</arg></spark-attributes>
  <retry policy="exp-backoff" delay="minutes(5)" attempts="2"/>
  <late-process policy="periodic" delay="hours(1)"><late-input input="in"/></late-process>
</process>
