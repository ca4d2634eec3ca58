<cluster name="backup" colo="west">
  <interfaces>
    <interface type="write" endpoint="hdfs://other"/>
    <interface type="registry" endpoint="thrift://other:9083"/>
  </interfaces>
</cluster>
