import java.io.IOException;
import java.net.URI;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.FileStatus;
import org.apache.hadoop.fs.Path;
import org.apache.hadoop.fs.RawLocalFileSystem;
import org.apache.hadoop.fs.permission.FsPermission;

/**
 * Lets a Metastore accept locations on S3 without hadoop-aws, whose SDK takes 700 MB. To it, every
 * such path is an empty directory. The files are on MinIO, which it never contacts.
 */
public final class AnyBucket extends RawLocalFileSystem {
    private URI bucket;

    @Override
    public void initialize(URI uri, Configuration conf) throws IOException {
        super.initialize(uri, conf);
        bucket = URI.create(uri.getScheme() + "://" + uri.getAuthority());
    }

    @Override
    public URI getUri() {
        return bucket == null ? super.getUri() : bucket;
    }

    @Override
    public FileStatus getFileStatus(Path path) {
        return new FileStatus(0, true, 1, 0, 0, path);
    }

    @Override
    public FileStatus[] listStatus(Path path) {
        return new FileStatus[0];
    }

    @Override
    public boolean exists(Path path) {
        return true;
    }

    @Override
    public boolean mkdirs(Path path) {
        return true;
    }

    @Override
    public boolean mkdirs(Path path, FsPermission permission) {
        return true;
    }

    @Override
    public boolean delete(Path path, boolean recursive) {
        return false;
    }
}
