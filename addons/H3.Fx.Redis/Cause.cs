using System.Net.Sockets;
using StackExchange.Redis;

namespace H3.Fx;

/// <summary>Why Redis failed, and what to do about it.</summary>
/// <param name="Text">The warning, which also tells one cause from another.</param>
/// <param name="KeepsOut">Whether there is no connection because of it.</param>
internal sealed record Cause(string Text, bool KeepsOut = false)
{
    public static readonly Cause Unreachable =
        new("Redis cannot be reached or does not answer, so topics are unavailable.", KeepsOut: true);

    private static readonly Cause Password = new(
        "Redis refuses the login, so topics are unavailable: the user or the password is wrong or missing.",
        KeepsOut: true);

    private static readonly Cause Commands = new(
        "Redis's ACL refuses a command that topics need. Allow the user +@connection +@scripting +@pubsub +@stream "
        + "+@hash +exists +del +pexpire +persist.");

    private static readonly Cause Keys = new("Redis's ACL refuses a topic's keys. Allow the user ~h3fx:*.");

    private static readonly Cause Channels = new(
        "Redis's ACL refuses a topic's channel, so messages come up to five seconds late. Allow the user "
        + "+@pubsub and &h3fx:*, with the connection's channelPrefix if it has one.");

    public static Cause Of(Exception failure, Operation operation)
    {
        var chain = Chain(failure).ToList();
        bool Says(params string[] words) =>
            chain.Any(link => words.Any(word => link.Message.Contains(word, StringComparison.Ordinal)));

        // Inside a script, a refusal has no code of its own, and its words differ between versions.
        if (Says("NOPERM", "user executing the script", "ACL failure"))
        {
            return failure is not RedisServerException ? Commands with { KeepsOut = true }
                : operation is Operation.Subscribe or Operation.Announce ? Channels
                : Says("of the keys", "access a key", "' key") ? Keys
                : Commands;
        }

        // The client reports a failed TLS handshake as an AuthenticationFailure too, so that type proves nothing.
        return Says("NOAUTH", "WRONGPASS") ? Password
            : failure is RedisServerException ? new($"Redis answers topics with {failure.Message.Split(' ')[0]}.")
            : Unreachable;
    }

    /// <summary>
    /// Whether the client gives no reason, or blames an attempt that it cancelled. Either can hide a refused login.
    /// </summary>
    public static bool IsVague(Exception failure) => failure.GetBaseException()
        is SocketException { SocketErrorCode: SocketError.OperationAborted }
        or RedisConnectionException { FailureType: ConnectionFailureType.UnableToResolvePhysicalConnection };

    /// <summary>Redis quotes the arguments of a command that it does not know, and those may be a password.</summary>
    public static Exception WithoutSecrets(Exception failure)
    {
        const string quoting = ", with args beginning";
        return Chain(failure).LastOrDefault(link => link.Message.Contains(quoting, StringComparison.Ordinal)) is { } bad
            ? new IOException(bad.Message.Split(quoting)[0])
            : failure;
    }

    private static IEnumerable<Exception> Chain(Exception? failure) => failure switch
    {
        null => [],
        AggregateException many => many.InnerExceptions.SelectMany(Chain),
        _ => Chain(failure.InnerException).Prepend(failure),
    };
}
