import java.nio.file.Files;
import java.nio.file.Path;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.tools.DistCp;
import org.apache.hadoop.util.ToolRunner;

/** Runs DistCp on each line of a file in a scratch folder, and prints whether it succeeded. */
public final class RunAll {
  public static void main(String[] arguments) throws Exception {
    Path scratch = Path.of(arguments[0]);
    for (String line : Files.readAllLines(scratch.resolve("lines"))) {
      Configuration settings = new Configuration();
      settings.set("hadoop.tmp.dir", scratch.toString());
      settings.set("mapreduce.jobtracker.staging.root.dir", scratch.resolve("staging").toString());
      settings.setInt("mapreduce.client.completion.pollinterval", 20);
      settings.setInt("mapreduce.client.progressmonitor.pollinterval", 20);
      settings.setInt("dfs.client.block.write.locateFollowingBlock.initial.delay.ms", 10);
      // Or each line would get the first one's settings.
      settings.setBoolean("fs.hdfs.impl.disable.cache", true);
      int code = ToolRunner.run(settings, new DistCp(settings, null), line.split(" "));
      System.out.println("succeeded: " + (code == 0));
    }
    System.exit(0);
  }
}
