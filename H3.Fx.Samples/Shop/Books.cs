using System.Text.Json;
using Microsoft.AspNetCore.Identity;
using Microsoft.Data.Sqlite;

namespace H3.Fx.Samples;

/// <summary>The shop's data, in one SQLite file. Every query names its customer.</summary>
internal sealed class Books(string path)
{
    // Format 1 lacks the last table.
    private const string Format2 = """
        CREATE TABLE IF NOT EXISTS customers (name TEXT PRIMARY KEY, hash TEXT NOT NULL);
        CREATE TABLE IF NOT EXISTS files (
            id INTEGER PRIMARY KEY AUTOINCREMENT, customer TEXT NOT NULL, name TEXT NOT NULL, bytes BLOB NOT NULL);
        CREATE TABLE IF NOT EXISTS orders (
            id INTEGER PRIMARY KEY AUTOINCREMENT, customer TEXT NOT NULL, json TEXT NOT NULL, file INTEGER);
        CREATE TABLE IF NOT EXISTS sign_outs (
            customer TEXT NOT NULL, visit TEXT NOT NULL, at INTEGER NOT NULL, PRIMARY KEY (customer, visit));
        PRAGMA user_version = 2;
        """;

    // The files of forms that were never finished, but for the latest few.
    private const string Tidy = """
        DELETE FROM files WHERE id IN (
            SELECT id FROM files WHERE customer = ?1 AND id NOT IN (SELECT file FROM orders WHERE file NOT NULL)
            ORDER BY id DESC LIMIT -1 OFFSET 5)
        """;

    private static readonly PasswordHasher<string> Hasher = new();

    /// <summary>The first to use a name sets its password.</summary>
    public bool Admits(SignIn claim)
    {
        var (name, password) = claim;
        Run("INSERT OR IGNORE INTO customers VALUES (?1, ?2)", name, Hasher.HashPassword(name, password));
        var hash = Query("SELECT hash FROM customers WHERE name = ?1", row => row.GetString(0), name)[0];
        return Hasher.VerifyHashedPassword(name, hash, password) != PasswordVerificationResult.Failed;
    }

    /// <summary>Ends a visit. That is remembered for as long as its cookie could last.</summary>
    public void SignOut(Customer customer)
    {
        Run("DELETE FROM sign_outs WHERE customer = ?1 AND at < unixepoch('now', '-31 days')", customer.Name);
        Run("INSERT OR IGNORE INTO sign_outs VALUES (?1, ?2, unixepoch())", customer.Name, customer.Visit);
    }

    public bool HasSignedOut(Customer customer) =>
        Query("SELECT 1 FROM sign_outs WHERE customer = ?1 AND visit = ?2", _ => 0, customer.Name, customer.Visit)
            is [_];

    public IReadOnlyList<SavedOrder> OrdersOf(Customer customer) => Query(
        """
        SELECT orders.id, json, files.id, name FROM orders LEFT JOIN files ON files.id = file
        WHERE orders.customer = ?1 ORDER BY orders.id DESC LIMIT 100
        """,
        row => new SavedOrder(
            row.GetInt64(0),
            JsonSerializer.Deserialize<Order>(row.GetString(1), JsonSerializerOptions.Web)!,
            row.IsDBNull(2) ? null : new(row.GetInt64(2), row.GetString(3))),
        customer.Name);

    public void Add(Customer customer, Order order, Attachment? file) => Run(
        "INSERT INTO orders (customer, json, file) VALUES (?1, ?2, ?3)",
        customer.Name,
        JsonSerializer.Serialize(order, JsonSerializerOptions.Web),
        file?.Id);

    public bool Remove(Customer customer, long id) =>
        Query("DELETE FROM orders WHERE customer = ?1 AND id = ?2 RETURNING id", _ => 0, customer.Name, id) is [_];

    public Attachment Keep(Customer customer, UploadedFile file)
    {
        Run(Tidy, customer.Name);
        return Query(
            "INSERT INTO files (customer, name, bytes) VALUES (?1, ?2, ?3) RETURNING id",
            row => new Attachment(row.GetInt64(0), file.FileName),
            customer.Name,
            file.FileName,
            file.Bytes.ToArray())[0];
    }

    public (Attachment File, byte[] Bytes)? Find(Customer customer, long? id) => Query(
        "SELECT id, name, bytes FROM files WHERE customer = ?1 AND id = ?2",
        row => (new Attachment(row.GetInt64(0), row.GetString(1)), row.GetFieldValue<byte[]>(2)),
        customer.Name,
        id) is [var found] ? found : null;

    private void Run(string sql, params object?[] values) => Query(sql, _ => 0, values);

    private List<T> Query<T>(string sql, Func<SqliteDataReader, T> read, params object?[] values)
    {
        using var connection = Open();
        using var command = new SqliteCommand(sql, connection);
        command.Parameters.AddRange(values.Select((one, i) => new SqliteParameter($"?{i + 1}", one ?? DBNull.Value)));
        using var rows = command.ExecuteReader();
        var all = new List<T>();
        while (rows.Read())
        {
            all.Add(read(rows));
        }

        return all;
    }

    private SqliteConnection Open()
    {
        var connection = new SqliteConnection(new SqliteConnectionStringBuilder { DataSource = path }.ToString());
        connection.Open();
        using var command = new SqliteCommand("PRAGMA user_version", connection);
        if (command.ExecuteScalar() is 0L or 1L)
        {
            command.CommandText = Format2;
            command.ExecuteNonQuery();
        }

        return connection;
    }
}
