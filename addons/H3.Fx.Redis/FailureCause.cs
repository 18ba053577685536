using System.Net.Sockets;
using StackExchange.Redis;

namespace H3.Fx;

/// <summary>Why Redis failed, and what to do about it.</summary>
/// <param name="Text">The warning, which also tells one cause from another.</param>
/// <param name="BlocksConnection">Whether it prevents connecting at all.</param>
internal sealed record FailureCause(string Text, bool BlocksConnection = false)
{
    public static readonly FailureCause Unreachable =
        new("Redis cannot be reached or does not answer, so topics are unavailable.", BlocksConnection: true);

    private static readonly FailureCause LoginRefused = new(
        "Redis refuses the login, so topics are unavailable: the user or the password is wrong or missing.",
        BlocksConnection: true);

    private static readonly FailureCause CommandDenied = new(
        "Redis's ACL refuses a command that topics need. Allow the user +@connection +@scripting +@pubsub +@stream "
        + "+@hash +exists +del +pexpire +persist.");

    private static readonly FailureCause KeyDenied = new("Redis's ACL refuses a topic's keys. Allow the user ~h3fx:*.");

    private static readonly FailureCause ChannelDenied = new(
        "Redis's ACL refuses a topic's channel, so messages come up to five seconds late. Allow the user "
        + "+@pubsub and &h3fx:*, with the connection's channelPrefix if it has one.");

    public static FailureCause Of(Exception failure, Operation operation)
    {
        var chain = Chain(failure).ToList();
        bool Mentions(params string[] words) =>
            chain.Any(error => words.Any(word => error.Message.Contains(word, StringComparison.Ordinal)));

        // Inside a script, a refusal has no code of its own, and its words differ between versions.
        if (Mentions("NOPERM", "user executing the script", "ACL failure"))
        {
            return failure is not RedisServerException ? CommandDenied with { BlocksConnection = true }
                : operation is Operation.Subscribe or Operation.Announce ? ChannelDenied
                : Mentions("of the keys", "access a key", "' key") ? KeyDenied
                : CommandDenied;
        }

        // The client reports a failed TLS handshake as an AuthenticationFailure too, so that type proves nothing.
        return Mentions("NOAUTH", "WRONGPASS") ? LoginRefused
            : failure is RedisServerException ? new($"Redis answers topics with {failure.Message.Split(' ')[0]}.")
            : Unreachable;
    }

    /// <summary>
    /// Whether the client gives no reason, or blames an attempt that it cancelled. Either can hide a refused login.
    /// </summary>
    public static bool IsInconclusive(Exception failure) => failure.GetBaseException()
        is SocketException { SocketErrorCode: SocketError.OperationAborted }
        or RedisConnectionException { FailureType: ConnectionFailureType.UnableToResolvePhysicalConnection };

    /// <summary>Redis quotes the arguments of a command that it does not know, and those may be a password.</summary>
    public static Exception WithoutSecrets(Exception failure)
    {
        const string quoting = ", with args beginning";
        var quoted = Chain(failure).LastOrDefault(error => error.Message.Contains(quoting, StringComparison.Ordinal));
        return quoted is null ? failure : new IOException(quoted.Message.Split(quoting)[0]);
    }

    private static IEnumerable<Exception> Chain(Exception? failure) => failure switch
    {
        null => [],
        AggregateException many => many.InnerExceptions.SelectMany(Chain),
        _ => Chain(failure.InnerException).Prepend(failure),
    };
}
