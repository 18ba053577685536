using System.Net;

namespace H3.Fx.Client;

/// <summary>Why a stream did not reach its end.</summary>
public enum RemoteStreamError
{
    /// <summary>The server answered with an error, such as 404 for a run that is unknown or has expired.</summary>
    Refused,

    /// <summary>The run failed.</summary>
    Failed,

    /// <summary>The run was stopped.</summary>
    Stopped,

    /// <summary>The run's node died.</summary>
    Lost,

    /// <summary>Messages of a topic were missed.</summary>
    Reset,

    /// <summary>The transfer broke, and going on could repeat or lose something.</summary>
    NotResumable,

    /// <summary>The retries ran out, or the server asked for too long a wait.</summary>
    GaveUp,

    /// <summary>The response is not the stream that was asked for, or an item is malformed or too large.</summary>
    Invalid,
}

/// <summary>A stream did not reach its end. The items before this were whole and in order.</summary>
public sealed class RemoteStreamException(
    RemoteStreamError error, string message, Exception? innerException = null, HttpStatusCode? statusCode = null)
    : HttpRequestException(message, innerException, statusCode)
{
    /// <summary>What happened.</summary>
    public RemoteStreamError Error => error;

    /// <summary>What the server said was wrong, if it did.</summary>
    public RemoteProblem? Problem { get; init; }
}
