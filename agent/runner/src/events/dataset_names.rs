//! OpenLineage's names for data, by which other tools' events meet ours.

/// The namespace and the name of all that lies below a URL.
pub(super) fn of_place(url: &str) -> (String, String) {
    let (scheme, authority, path) = parts(url);
    let key = if path.is_empty() { "/" } else { path }.to_owned();
    match scheme {
        "file" => ("file".to_owned(), format!("/{path}")),
        "s3" | "s3a" | "s3n" => (format!("s3://{authority}"), key),
        "gs" => (format!("gs://{authority}"), key),
        "wasb" | "wasbs" => (format!("wasbs://{}", authority.replacen(".blob.", ".dfs.", 1)), key),
        "abfs" | "abfss" => (format!("abfss://{authority}"), format!("/{path}")),
        "hive" | "thrift" => (format!("hive://{authority}"), path.replace('/', ".")),
        _ => (format!("{scheme}://{authority}"), format!("/{path}")),
    }
}

/// The same for a table of the database at a URL that has no login and no options.
pub(super) fn of_table(url: &str, table: &str) -> (String, String) {
    let url = url.strip_prefix("jdbc:").unwrap_or(url);
    let url = match url.strip_prefix("oracle:").and_then(|rest| rest.split_once('@')) {
        // The address is `//host:port/service` or `host:port:sid`.
        Some((_, address)) => {
            match address.trim_start_matches('/').splitn(3, ':').collect::<Vec<_>>()[..] {
                [host, port, sid] => format!("oracle://{host}:{port}/{sid}"),
                _ => format!("oracle://{}", address.trim_start_matches('/')),
            }
        }
        None if !url.contains("://") => return (url.to_owned(), table.to_owned()),
        None => url.to_owned(),
    };
    let (scheme, authority, database) = parts(&url);
    let (scheme, usual_port) = match scheme {
        "postgres" | "postgresql" => ("postgres", ":5432"),
        "mysql" | "mariadb" => ("mysql", ":3306"),
        "oracle" => ("oracle", ":1521"),
        other => (other, ""),
    };
    let has_port = authority.rsplit(']').next().is_some_and(|rest| rest.contains(':'));
    let name = match (scheme, table.contains('.')) {
        ("postgres", false) => format!("{database}.public.{table}"),
        ("mysql", true) => table.to_owned(),
        _ if database.is_empty() => table.to_owned(),
        _ => format!("{database}.{table}"),
    };
    (format!("{scheme}://{authority}{}", if has_port { "" } else { usual_port }), name)
}

/// The scheme, the authority, and the path without its outer slashes.
fn parts(url: &str) -> (&str, &str, &str) {
    let (scheme, rest) = url.split_once("://").unwrap_or(("file", url));
    let (authority, path) = rest.split_once('/').unwrap_or((rest, ""));
    (scheme, authority, path.trim_matches('/'))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn places_are_named_as_openlineage_names_them() {
        for (url, namespace, name) in [
            ("file:///data/clicks", "file", "/data/clicks"),
            ("hdfs://nn:8020/data/clicks", "hdfs://nn:8020", "/data/clicks"),
            ("s3a://logs/raw/clicks", "s3://logs", "raw/clicks"),
            ("s3://logs/", "s3://logs", "/"),
            ("gs://logs/raw", "gs://logs", "raw"),
            ("wasb://c@a.blob.core.windows.net/raw", "wasbs://c@a.dfs.core.windows.net", "raw"),
            ("abfs://c@a.dfs.core.windows.net/raw", "abfss://c@a.dfs.core.windows.net", "/raw"),
            ("thrift://meta:9083/logs/clicks", "hive://meta:9083", "logs.clicks"),
        ] {
            assert_eq!(of_place(url), (namespace.to_owned(), name.to_owned()));
        }
    }

    #[test]
    fn tables_get_their_database_and_the_usual_port_and_schema() {
        for (url, table, namespace, name) in [
            ("jdbc:postgresql://db/shop", "orders", "postgres://db:5432", "shop.public.orders"),
            ("postgres://[::1]:6432/shop", "eu.orders", "postgres://[::1]:6432", "shop.eu.orders"),
            ("jdbc:mariadb://db/shop", "orders", "mysql://db:3306", "shop.orders"),
            ("jdbc:mysql://db:3307/shop", "old.orders", "mysql://db:3307", "old.orders"),
            ("jdbc:oracle:thin:@db:1521:xe", "HR.STAFF", "oracle://db:1521", "xe.HR.STAFF"),
            ("jdbc:oracle:thin:@//db/sales", "HR.STAFF", "oracle://db:1521", "sales.HR.STAFF"),
            ("jdbc:sqlite:/var/shop.db", "orders", "sqlite:/var/shop.db", "orders"),
        ] {
            assert_eq!(of_table(url, table), (namespace.to_owned(), name.to_owned()));
        }
    }
}
