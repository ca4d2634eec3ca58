<?xml version="1.0" encoding="UTF-8"?>
<cluster name="primary" colo="east" version="1" xmlns="uri:falcon:cluster:0.1">
  <tags>team=data, tier=1</tags>
  <interfaces>
    <interface type="readonly" endpoint="hftp://nn:50070" version="2"/>
    <interface type="write" endpoint="hdfs://nn:8020"/>
    <interface type="registry" endpoint="thrift://hive:9083"/>
    <interface type="messaging" endpoint="tcp://mq:61616"/>
    <interface type="spark" endpoint="yarn"/>
  </interfaces>
  <locations><location name="staging" path="/stage"/></locations>
  <ACL owner="etl" group="data" permission="0755"/>
  <properties><property name="root" value="data"/></properties>
</cluster>
