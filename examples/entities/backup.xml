<?xml version="1.0" encoding="UTF-8"?>
<!-- A folder stands in for a cluster. A real endpoint is a URL such as hdfs://nn:8020 or s3://bucket. -->
<cluster name="backup" colo="backup" xmlns="uri:falcon:cluster:0.1">
  <interfaces>
    <interface type="write" endpoint="../clusters/backup"/>
  </interfaces>
</cluster>
