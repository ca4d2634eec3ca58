<cluster name="edge" colo="north">
  <interfaces><interface type="write" endpoint="s3://edge/raw"/></interfaces>
</cluster>
