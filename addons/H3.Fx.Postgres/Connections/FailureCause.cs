using System.Net.Sockets;
using Npgsql;
using static Npgsql.PostgresErrorCodes;

namespace H3.Fx.Postgres;

/// <summary>A failure that the store itself finds. Its message is one of the causes.</summary>
internal sealed class RefusalException(string cause) : Exception(cause);

/// <summary>Why PostgreSQL cannot be used, in words that tell an operator what to mend.</summary>
internal static class FailureCause
{
    public const string ReadOnly = "PostgreSQL is a standby or read-only. The store needs the primary.";
    public const string Locked = "A topic or table in PostgreSQL stays locked by another transaction.";
    public const string Overloaded = "More calls are waiting for PostgreSQL than the store holds.";

    public const string NoSchema =
        "PostgreSQL lacks the store's schema, or a part of it. Run the SQL of PostgresTopicStore.GetSchemaSql.";

    public const string NewerSchema =
        "The store's schema in PostgreSQL is of a newer version than this release knows. Update H3.Fx.Postgres.";

    public const string NotDirect = "The connection for LISTEN goes through a pooler, so the store polls.";
    public const string Unheard = "The connection for LISTEN hears nothing from the store's database, so it polls.";

    private const string Unreachable = "PostgreSQL cannot be reached.";
    private const string Slow = "PostgreSQL does not answer in time, or no connection to it is free.";
    private const string Login = "PostgreSQL refuses the login: the user or the password is wrong or missing.";
    private const string NoDatabase = "PostgreSQL has no database of that name.";
    private const string Permission = "PostgreSQL denies the store's role a permission that it needs.";
    private const string Crowded = "PostgreSQL has too many connections.";

    /// <summary>All that a client is told.</summary>
    public static TopicUnavailableException Unavailable(Exception cause) =>
        new("The topic's store, PostgreSQL, is unavailable.", cause);

    public static bool IsMissingSchema(Exception failure) =>
        failure is PostgresException { SqlState: UndefinedTable or InvalidSchemaName or UndefinedFunction };

    public static bool IsContention(PostgresException failure) =>
        failure.SqlState is LockNotAvailable or DeadlockDetected;

    /// <summary>Whether one write may be at fault: by a value, a constraint, a limit or a trigger.</summary>
    public static bool IsAboutData(PostgresException failure) => failure.SqlState[..2] is "22" or "23" or "54" or "P0";

    public static string Of(Exception failure) => failure switch
    {
        RefusalException => failure.Message,
        PostgresException refusal => Of(refusal),
        TimeoutException or OperationCanceledException => Slow,
        IOException or SocketException => Unreachable,
        { InnerException: { } inner } => Of(inner),
        NpgsqlException when Says(failure, "password") => Login,
        NpgsqlException when Says(failure, "no suitable host") => ReadOnly,
        _ => $"Using PostgreSQL fails with {failure.GetType().Name}.",
    };

    private static string Of(PostgresException failure) => failure.SqlState switch
    {
        InvalidPassword or InvalidAuthorizationSpecification => Login,
        InvalidCatalogName => NoDatabase,
        InsufficientPrivilege => Permission,
        ReadOnlySqlTransaction => ReadOnly,
        TooManyConnections => Crowded,
        QueryCanceled => Slow,
        AdminShutdown or CrashShutdown or CannotConnectNow => Unreachable,
        DiskFull => "PostgreSQL's disk is full.",
        _ when IsContention(failure) => Locked,
        _ when IsMissingSchema(failure) => NoSchema,

        // PgBouncer has one code for all that it refuses.
        ProtocolViolation when Says(failure, "authentication") || Says(failure, "no such user") => Login,
        ProtocolViolation when Says(failure, "database") => NoDatabase,
        ProtocolViolation when Says(failure, "no more connections") => Crowded,
        ['0', '8', ..] => Unreachable,
        var code => $"PostgreSQL answers with the error {code}.",
    };

    private static bool Says(Exception failure, string words) =>
        failure.Message.Contains(words, StringComparison.OrdinalIgnoreCase);
}
