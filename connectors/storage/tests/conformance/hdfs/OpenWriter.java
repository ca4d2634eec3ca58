import java.net.URI;
import java.util.ArrayList;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.FSDataOutputStream;
import org.apache.hadoop.fs.FileSystem;
import org.apache.hadoop.fs.Path;

/** Adds to each file named, and holds them all open until its input ends. */
public class OpenWriter {
    public static void main(String[] paths) throws Exception {
        FileSystem hdfs = FileSystem.get(URI.create("hdfs:///"), new Configuration());
        var streams = new ArrayList<FSDataOutputStream>();
        for (String name : paths) {
            Path path = new Path(name);
            FSDataOutputStream stream = hdfs.exists(path) ? hdfs.append(path) : hdfs.create(path);
            stream.writeBytes("fresh");
            if (name.endsWith("unflushed")) {
                // Enough to fill packets, so that a block is allocated. No length is reported.
                stream.write(new byte[1 << 19]);
                stream.writeBytes("fresh");
                long listed = hdfs.getFileStatus(path).getLen();
                while (hdfs.getContentSummary(path).getSpaceConsumed() <= listed) {
                    Thread.onSpinWait();
                }
            } else {
                stream.hflush();
            }
            streams.add(stream);
        }
        System.out.println("open");
        System.in.read();
        for (FSDataOutputStream stream : streams) {
            stream.close();
        }
    }
}
