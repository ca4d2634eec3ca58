import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.BufferedInputStream;
import java.io.DataInputStream;
import java.io.FileDescriptor;
import java.io.FileInputStream;
import java.io.FileOutputStream;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.math.BigDecimal;
import java.net.URL;
import java.net.URLClassLoader;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.sql.BatchUpdateException;
import java.sql.Connection;
import java.sql.DatabaseMetaData;
import java.sql.Driver;
import java.sql.PreparedStatement;
import java.sql.ResultSet;
import java.sql.ResultSetMetaData;
import java.sql.SQLException;
import java.sql.Savepoint;
import java.sql.Statement;
import java.time.Instant;
import java.time.LocalDate;
import java.time.LocalDateTime;
import java.time.LocalTime;
import java.time.OffsetDateTime;
import java.time.ZoneOffset;
import java.time.format.DateTimeFormatter;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Properties;
import java.util.ServiceLoader;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.LinkedBlockingQueue;

/**
 * One JDBC connection, driven by tiercel. It knows no SQL dialect; wire.rs describes the messages.
 *
 * <p>Its standard input is a socket that carries both directions, so nothing that a driver or the
 * JVM prints can get into the data. It ends when that socket closes. It must compile on Java 11.
 */
public final class Bridge {
    private static final byte NULL = 0, NUMBER = 1, REAL = 2, TEXT = 3, BYTES = 4;
    private static final long DONE = 0, ROWS = 1, FAILED = 2;
    private static final long GRACE_MILLIS = 30_000;
    private static final int FIRST_FETCH = 8, LARGEST_FETCH = 2000;

    private final OutputStream socket = new FileOutputStream(FileDescriptor.in);
    private final Reply reply = new Reply();
    private volatile Connection connection;
    private volatile Statement running;
    private ResultSet result;
    private Loader loader;

    private Bridge() {}

    public static void main(String[] arguments) throws Exception {
        System.setIn(InputStream.nullInputStream());
        // Loads every class now, so that tiercel can remove their files.
        Bridge.class.getNestMembers();
        Bridge bridge = new Bridge();
        BlockingQueue<Request> requests = new LinkedBlockingQueue<>();
        new Thread(() -> bridge.listen(requests)).start();
        while (true) {
            bridge.answer(requests.take());
        }
    }

    /** Has its own thread, so that tiercel's end is noticed while the driver is blocked. */
    private void listen(BlockingQueue<Request> requests) {
        var input = new DataInputStream(new BufferedInputStream(new FileInputStream(FileDescriptor.in)));
        try {
            while (true) {
                byte[] message = new byte[input.readInt()];
                input.readFully(message);
                requests.add(new Request(message));
            }
        } catch (IOException | OutOfMemoryError failure) {
            System.err.println(failure);
            end();
        }
    }

    private void end() {
        Thread abandon = new Thread(() -> {
            attempt(() -> running.cancel());
            // No request may run between the rollback and the close, which could commit it.
            synchronized (this) {
                attempt(this::disconnect);
                // An embedded database may have a shutdown hook that saves its files.
                System.exit(0);
            }
        });
        attempt(() -> {
            abandon.start();
            abandon.join(GRACE_MILLIS);
        });
        Runtime.getRuntime().halt(0);
    }

    /** Rolls back first, because Oracle's driver commits on close. */
    private void disconnect() throws SQLException {
        if (!connection.getAutoCommit()) {
            connection.rollback();
        }
        connection.close();
    }

    private synchronized void answer(Request request) {
        try {
            reply.start(DONE);
            perform(request);
        } catch (Throwable failure) {
            describeFailure(failure);
        }
        attempt(() -> reply.send(socket));
    }

    private void perform(Request request) throws Exception {
        String operation = request.text();
        switch (operation) {
            case "classes": classes(); break;
            case "connect": connect(request); break;
            case "execute": execute(request); break;
            case "keys": keys(request.text(), request.text()); break;
            case "query": query(request); break;
            case "fetch": fetch(request); break;
            case "discard": running.close(); break;
            case "begin": connection.setAutoCommit(false); break;
            case "prepare": loader = new Loader(request); break;
            case "load": loader.load(request); break;
            case "commit": endTransaction(true); break;
            case "rollback": endTransaction(false); break;
            default: throw new IllegalArgumentException(operation);
        }
    }

    private void describeFailure(Throwable failure) {
        Long row = loader == null ? null : loader.currentRow;
        StringBuilder message = new StringBuilder();
        String state = null;
        long code = 0;
        Throwable cause = failure;
        for (int depth = 0; cause != null && depth < 4; depth++) {
            String text = cause instanceof SQLException ? cause.getMessage() : cause.toString();
            if (text != null && message.indexOf(text) < 0) {
                message.append(message.length() == 0 ? "" : ": ").append(text);
            }
            SQLException sql = cause instanceof SQLException ? (SQLException) cause : null;
            if (sql != null && state == null) {
                state = sql.getSQLState();
                code = sql.getErrorCode();
            }
            cause = sql != null && sql.getNextException() != null ? sql.getNextException() : cause.getCause();
        }
        reply.start(FAILED).text(message.toString()).text(state).number(code).number(row);
    }

    /** Hands back this program, compiled, so that the next process need not compile it again. */
    private void classes() throws IOException {
        for (Class<?> member : Bridge.class.getNestMembers()) {
            String file = member.getName() + ".class";
            try (InputStream code = Bridge.class.getClassLoader().getResourceAsStream(file)) {
                reply.text(file).bytes(code == null ? null : code.readAllBytes());
            }
        }
    }

    private void connect(Request request) throws Exception {
        String driverClass = request.text();
        String url = request.text();
        URL[] jars = new URL[request.count()];
        for (int i = 0; i < jars.length; i++) {
            jars[i] = Path.of(request.text()).toUri().toURL();
        }
        Properties properties = new Properties();
        while (request.hasMore()) {
            properties.setProperty(request.text(), request.text());
        }
        ClassLoader classes = new URLClassLoader(jars, ClassLoader.getPlatformClassLoader());
        Thread.currentThread().setContextClassLoader(classes);
        connection = driver(driverClass, url, classes).connect(url, properties);
        if (connection == null) {
            throw new SQLException(driverClass + " does not take this kind of URL", "TC001");
        }
        connection.setAutoCommit(true);
        DatabaseMetaData about = connection.getMetaData();
        reply.text(about.getDatabaseProductName()).text(about.getIdentifierQuoteString());
        reply.flag(about.supportsTransactions());
        reply.flag(about.storesUpperCaseIdentifiers()).flag(about.storesLowerCaseIdentifiers());
    }

    private static Driver driver(String name, String url, ClassLoader classes) throws Exception {
        if (name == null) {
            for (Driver driver : ServiceLoader.load(Driver.class, classes)) {
                if (driver.acceptsURL(url)) {
                    return driver;
                }
            }
            throw new SQLException("no jar has a driver for this URL; name its jar and its class", "TC001");
        }
        try {
            return Class.forName(name, true, classes).asSubclass(Driver.class).getConstructor().newInstance();
        } catch (ClassNotFoundException | ClassCastException wrong) {
            throw new SQLException("no jar has a driver class " + name + "; check the class and the jars", "TC001");
        }
    }

    /** Runs a statement. Without parameters it is not prepared, so a question mark in it stays one. */
    private Statement run(Request request, boolean isQuery) throws SQLException {
        String sql = request.text();
        PreparedStatement prepared = request.hasMore() ? connection.prepareStatement(sql) : null;
        Statement statement = prepared == null ? connection.createStatement() : prepared;
        running = statement;
        for (int i = 1; request.hasMore(); i++) {
            prepared.setObject(i, request.next());
        }
        if (isQuery) {
            // Drivers hold a whole fetch in memory, so it is small until the rows' size is known.
            attempt(() -> statement.setFetchSize(FIRST_FETCH));
            result = prepared == null ? statement.executeQuery(sql) : prepared.executeQuery();
        } else if (prepared == null) {
            statement.execute(sql);
        } else {
            prepared.execute();
        }
        return statement;
    }

    private void execute(Request request) throws SQLException {
        try (Statement statement = run(request, false)) {
            reply.number((long) Math.max(statement.getUpdateCount(), 0));
        }
    }

    /** Describes a query's columns, and keeps its rows for {@link #fetch}. */
    private void query(Request request) throws SQLException {
        run(request, true);
        ResultSetMetaData about = result.getMetaData();
        for (int i = 1; i <= about.getColumnCount(); i++) {
            reply.text(about.getColumnLabel(i)).text(about.getColumnTypeName(i));
            reply.number((long) about.getColumnType(i)).flag(about.isSigned(i));
            reply.number((long) about.getPrecision(i)).number((long) about.getScale(i));
            reply.flag(about.isNullable(i) != ResultSetMetaData.columnNoNulls);
        }
    }

    private void endTransaction(boolean commit) throws SQLException {
        if (commit) {
            connection.commit();
        } else {
            connection.rollback();
        }
        loader = null;
        // The outcome is settled, and must be reported even if the connection is lost now.
        attempt(() -> connection.setAutoCommit(true));
    }

    /** Pairs of a column's name and its place in the primary key, or 0 if it is generated. */
    private void keys(String givenSchema, String table) throws SQLException {
        String[] schema = {givenSchema};
        if (givenSchema == null) {
            attempt(() -> schema[0] = connection.getSchema());
        }
        DatabaseMetaData about = connection.getMetaData();
        try (ResultSet key = about.getPrimaryKeys(null, schema[0], table)) {
            while (key.next()) {
                reply.text(key.getString("COLUMN_NAME")).number(key.getLong("KEY_SEQ"));
            }
        }
        // Drivers from before JDBC 4.1 cannot tell. The names are patterns, so they may match others.
        attempt(() -> {
            try (ResultSet column = about.getColumns(null, schema[0], table, "%")) {
                while (column.next()) {
                    boolean ours = (schema[0] == null || schema[0].equals(column.getString("TABLE_SCHEM")))
                            && table.equals(column.getString("TABLE_NAME"));
                    String name = column.getString("COLUMN_NAME");
                    if (ours && "YES".equals(column.getString("IS_GENERATEDCOLUMN"))) {
                        reply.text(name).number(0L);
                    }
                }
            }
        });
    }

    private void fetch(Request request) throws SQLException, IOException {
        int batchBytes = request.count();
        Column[] columns = Column.all(request);
        try (ResultSet rows = result) {
            reply.start(ROWS);
            for (long count = 1, sent = 0; rows.next(); count++) {
                for (int i = 0; i < columns.length; i++) {
                    columns[i].read(rows, i + 1, reply);
                }
                if (count == FIRST_FETCH || reply.size() >= batchBytes) {
                    long fitting = count * batchBytes / (sent + reply.size());
                    attempt(() -> rows.setFetchSize((int) Math.max(1, Math.min(fitting, LARGEST_FETCH))));
                }
                if (reply.size() >= batchBytes) {
                    sent += reply.size();
                    reply.send(socket).start(ROWS);
                }
            }
            reply.send(socket).start(DONE);
        }
        running.close();
    }

    /** Writes batches of rows: each is updated, or inserted, or inserted if no update matched. */
    private final class Loader {
        private static final byte UNTOUCHED = 0, INSERTED = 1, UPDATED = 2;

        private final Step update;
        private final Step insert;
        private final Column[] columns;
        private boolean savepoints = connection.getMetaData().supportsSavepoints();
        /** The row to blame for a failure now. */
        Long currentRow;

        Loader(Request request) throws SQLException {
            update = new Step(request, UPDATED);
            insert = new Step(request, INSERTED);
            columns = Column.all(request);
        }

        void load(Request request) throws SQLException {
            List<Object[]> rows = new ArrayList<>();
            while (request.hasMore()) {
                Object[] row = new Object[columns.length];
                Arrays.setAll(row, i -> request.next());
                rows.add(row);
            }
            byte[] outcomes = new byte[rows.size()];
            if (!inBatches(rows, outcomes)) {
                Arrays.fill(outcomes, UNTOUCHED);
                for (int row = 0; row < outcomes.length; row++) {
                    update.one(rows, row, outcomes);
                    insert.one(rows, row, outcomes);
                }
            }
            currentRow = null;
            reply.bytes(outcomes);
        }

        /** False if the rows must go one by one, to learn which one fails or which ones match. */
        private boolean inBatches(List<Object[]> rows, byte[] outcomes) throws SQLException {
            Savepoint before = savepoint();
            if (before == null) {
                return update.statement == null && insert.batch(rows, outcomes);
            }
            boolean done;
            try {
                done = update.batch(rows, outcomes) && insert.batch(rows, outcomes);
            } catch (SQLException failure) {
                // After a deadlock or a lost connection the savepoint is gone, and this is the cause.
                currentRow = null;
                if (!attempt(() -> connection.rollback(before))) {
                    throw failure;
                }
                return false;
            }
            if (!done) {
                connection.rollback(before);
            }
            attempt(() -> connection.releaseSavepoint(before));
            return done;
        }

        private Savepoint savepoint() {
            Savepoint[] made = {null};
            savepoints = savepoints && attempt(() -> made[0] = connection.setSavepoint());
            return made[0];
        }

        private final class Step {
            final PreparedStatement statement;
            private final int[] parameters;
            private final byte outcome;

            Step(Request request, byte outcome) throws SQLException {
                String sql = request.text();
                statement = sql == null ? null : connection.prepareStatement(sql);
                parameters = new int[request.count()];
                Arrays.setAll(parameters, i -> request.count());
                this.outcome = outcome;
            }

            void one(List<Object[]> rows, int row, byte[] outcomes) throws SQLException {
                if (bind(rows, row, outcomes) && statement.executeUpdate() > 0) {
                    outcomes[row] = outcome;
                }
            }

            /** False if the driver does not say which updates matched. */
            boolean batch(List<Object[]> rows, byte[] outcomes) throws SQLException {
                List<Integer> sent = new ArrayList<>();
                int[] counts;
                try {
                    for (int row = 0; row < outcomes.length; row++) {
                        if (bind(rows, row, outcomes)) {
                            statement.addBatch();
                            sent.add(row);
                        }
                    }
                    currentRow = null;
                    counts = sent.isEmpty() ? new int[0] : statement.executeBatch();
                } catch (SQLException failure) {
                    blame(failure, sent);
                    attempt(() -> statement.clearBatch());
                    throw failure;
                }
                for (int i = 0; i < sent.size(); i++) {
                    if (counts[i] < 0 && outcome == UPDATED) {
                        return false;
                    }
                    outcomes[sent.get(i)] = counts[i] == 0 ? UNTOUCHED : outcome;
                }
                return true;
            }

            private void blame(SQLException failure, List<Integer> sent) {
                int[] counts = failure instanceof BatchUpdateException
                        ? ((BatchUpdateException) failure).getUpdateCounts() : null;
                // Some drivers mark every row of a failed batch, which points at none.
                if (counts == null || counts.length > 1
                        && Arrays.stream(counts).allMatch(count -> count == Statement.EXECUTE_FAILED)) {
                    return;
                }
                int good = (int) Arrays.stream(counts).takeWhile(count -> count != Statement.EXECUTE_FAILED).count();
                currentRow = good < sent.size() ? Long.valueOf(sent.get(good)) : null;
            }

            private boolean bind(List<Object[]> rows, int row, byte[] outcomes) throws SQLException {
                if (statement == null || outcomes[row] != UNTOUCHED) {
                    return false;
                }
                running = statement;
                currentRow = (long) row;
                for (int i = 0; i < parameters.length; i++) {
                    columns[parameters[i]].bind(statement, i + 1, rows.get(row)[parameters[i]]);
                }
                return true;
            }
        }
    }

    /** How one column's values cross. Dates are days, and times microseconds, from 1970. */
    private static final class Column {
        private static final long MICROS = 1_000_000, MICROS_A_DAY = 86_400 * MICROS;

        private final String form;
        private final int sqlType;
        /** Set once the driver has shown that it knows java.sql's dates but not java.time's. */
        private boolean legacy;

        private Column(Request request) {
            form = request.text();
            sqlType = request.count();
        }

        static Column[] all(Request request) {
            Column[] columns = new Column[request.count()];
            Arrays.setAll(columns, i -> new Column(request));
            return columns;
        }

        void read(ResultSet row, int i, Reply reply) throws SQLException {
            Object value = value(row, i);
            if (value == null || row.wasNull()) {
                reply.number(null);
            } else if (value instanceof Long) {
                reply.number((Long) value);
            } else if (value instanceof Double) {
                reply.real((Double) value);
            } else if (value instanceof String) {
                reply.text(whole((String) value, row, i));
            } else if (value instanceof byte[]) {
                reply.bytes((byte[]) value);
            } else {
                Long count = count(value);
                if (count == null) {
                    reply.text(row.getString(i));
                } else {
                    reply.number(count);
                }
            }
        }

        private Object value(ResultSet row, int i) throws SQLException {
            switch (form) {
                case "boolean": return row.getBoolean(i) ? 1L : 0L;
                case "integer": return row.getLong(i);
                case "float": return (double) row.getFloat(i);
                case "double": return row.getDouble(i);
                case "decimal": return decimal(row, i);
                case "bytes": return row.getBytes(i);
                case "text": return row.getString(i);
                default: return temporal(row, i);
            }
        }

        private static String decimal(ResultSet row, int i) throws SQLException {
            try {
                BigDecimal value = row.getBigDecimal(i);
                return value == null ? null : value.toPlainString();
            } catch (SQLException notFinite) {
                return row.getString(i);
            }
        }

        /** Half of a surrogate pair would turn into a question mark in UTF-8. */
        private static String whole(String text, ResultSet row, int column) throws SQLException {
            for (int i = 0; i < text.length(); i++) {
                if (Character.isSurrogate(text.charAt(i)) && Character.isBmpCodePoint(text.codePointAt(i++))) {
                    String name = row.getMetaData().getColumnLabel(column);
                    throw new SQLException("column " + name + " holds text that is not valid Unicode", "22021");
                }
            }
            return text;
        }

        private Object temporal(ResultSet row, int i) throws SQLException {
            if (!legacy) {
                try {
                    switch (form) {
                        case "date": return row.getObject(i, LocalDate.class);
                        case "time": return row.getObject(i, LocalTime.class);
                        case "instant": return row.getObject(i, OffsetDateTime.class);
                        default: return row.getObject(i, LocalDateTime.class);
                    }
                } catch (SQLException | AbstractMethodError | RuntimeException unsupported) {
                    legacy = true;
                }
            }
            if (form.equals("date")) {
                java.sql.Date date = row.getDate(i);
                return date == null ? null : date.toLocalDate();
            }
            if (form.equals("time")) {
                // java.sql.Time would lose the fraction.
                String time = row.getString(i);
                return time == null ? null : LocalTime.parse(time.trim());
            }
            // The JVM's zone is UTC, so these fields are right for an instant too.
            java.sql.Timestamp timestamp = row.getTimestamp(i);
            return timestamp == null ? null : timestamp.toLocalDateTime();
        }

        /** Null for an infinite or over-precise value. Drivers give infinity as the type's limit. */
        private static Long count(Object value) {
            if (value instanceof LocalDate) {
                long days = ((LocalDate) value).toEpochDay();
                return days == (int) days ? Long.valueOf(days) : null;
            }
            if (value.equals(LocalTime.MAX)) {
                return MICROS_A_DAY;
            }
            Object stamp = value instanceof LocalTime ? LocalDate.EPOCH.atTime((LocalTime) value) : value;
            Instant instant = stamp instanceof LocalDateTime
                    ? ((LocalDateTime) stamp).toInstant(ZoneOffset.UTC) : ((OffsetDateTime) stamp).toInstant();
            boolean fits = Math.abs(instant.getEpochSecond()) < Long.MAX_VALUE / MICROS && instant.getNano() % 1000 == 0;
            return fits ? Long.valueOf(instant.getEpochSecond() * MICROS + instant.getNano() / 1000) : null;
        }

        void bind(PreparedStatement statement, int i, Object value) throws SQLException {
            if (value == null) {
                statement.setNull(i, sqlType);
                return;
            }
            if (value instanceof String && !form.equals("decimal")) {
                statement.setString(i, (String) value);
                return;
            }
            switch (form) {
                case "boolean": statement.setBoolean(i, (Long) value != 0); break;
                case "integer": statement.setLong(i, (Long) value); break;
                case "float": statement.setFloat(i, ((Double) value).floatValue()); break;
                case "double": statement.setDouble(i, (Double) value); break;
                case "bytes": statement.setBytes(i, (byte[]) value); break;
                case "decimal": bindDecimal(statement, i, (String) value); break;
                default: bindTemporal(statement, i, (Long) value);
            }
        }

        private static void bindDecimal(PreparedStatement statement, int i, String text) throws SQLException {
            try {
                statement.setBigDecimal(i, new BigDecimal(text));
            } catch (NumberFormatException notFinite) {
                statement.setString(i, text);
            }
        }

        private void bindTemporal(PreparedStatement statement, int i, long count) throws SQLException {
            LocalDateTime stamp = form.equals("date") ? LocalDate.ofEpochDay(count).atStartOfDay()
                    : LocalDateTime.ofEpochSecond(
                            Math.floorDiv(count, MICROS), (int) Math.floorMod(count, MICROS) * 1000, ZoneOffset.UTC);
            if (form.equals("time") && count == MICROS_A_DAY) {
                statement.setString(i, "24:00:00");
                return;
            }
            if (!legacy) {
                try {
                    switch (form) {
                        case "date": statement.setObject(i, stamp.toLocalDate()); return;
                        case "time": statement.setObject(i, stamp.toLocalTime()); return;
                        case "instant": statement.setObject(i, stamp.atOffset(ZoneOffset.UTC)); return;
                        default: statement.setObject(i, stamp); return;
                    }
                } catch (SQLException | RuntimeException unsupported) {
                    legacy = true;
                }
            }
            java.sql.Timestamp timestamp = java.sql.Timestamp.valueOf(stamp);
            if (!timestamp.toLocalDateTime().equals(stamp)) {
                throw new SQLException("this driver cannot write the date " + stamp.toLocalDate(), "22008");
            }
            switch (form) {
                case "date": statement.setDate(i, java.sql.Date.valueOf(stamp.toLocalDate())); break;
                case "time": statement.setString(i, DateTimeFormatter.ISO_TIME.format(stamp)); break;
                default: statement.setTimestamp(i, timestamp);
            }
        }
    }

    private static final class Request {
        private final ByteBuffer cells;

        Request(byte[] message) {
            cells = ByteBuffer.wrap(message);
        }

        boolean hasMore() {
            return cells.hasRemaining();
        }

        String text() {
            return (String) next();
        }

        int count() {
            return Math.toIntExact((Long) next());
        }

        Object next() {
            byte tag = cells.get();
            switch (tag) {
                case NULL: return null;
                case NUMBER: return cells.getLong();
                case REAL: return cells.getDouble();
                default:
                    byte[] bytes = new byte[cells.getInt()];
                    cells.get(bytes);
                    return tag == TEXT ? new String(bytes, UTF_8) : bytes;
            }
        }
    }

    private static final class Reply {
        private ByteBuffer cells = ByteBuffer.allocate(1 << 16);

        Reply start(long status) {
            cells.clear().putInt(0);
            return number(status);
        }

        int size() {
            return cells.position();
        }

        Reply send(OutputStream socket) throws IOException {
            socket.write(cells.putInt(0, size() - Integer.BYTES).array(), 0, size());
            return this;
        }

        Reply flag(boolean value) {
            return number(value ? 1L : 0L);
        }

        Reply number(Long value) {
            if (value == null) {
                room(0).put(NULL);
            } else {
                room(0).put(NUMBER).putLong(value);
            }
            return this;
        }

        void real(double value) {
            room(0).put(REAL).putDouble(value);
        }

        Reply text(String value) {
            return value == null ? number(null) : counted(TEXT, value.getBytes(UTF_8));
        }

        Reply bytes(byte[] value) {
            return value == null ? number(null) : counted(BYTES, value);
        }

        private Reply counted(byte tag, byte[] value) {
            room(value.length).put(tag).putInt(value.length).put(value);
            return this;
        }

        private ByteBuffer room(int content) {
            int needed = Math.addExact(content, 1 + Long.BYTES);
            if (cells.remaining() < needed) {
                cells = ByteBuffer.allocate(Math.addExact(needed, size() + size() / 2)).put(cells.flip());
            }
            return cells;
        }
    }

    private interface Action {
        void run() throws Exception;
    }

    /** For what is optional in JDBC, or done on the way out. Says whether it worked. */
    private static boolean attempt(Action action) {
        try {
            action.run();
            return true;
        } catch (Exception | AbstractMethodError failure) {
            return false;
        }
    }
}
