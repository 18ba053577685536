using System.Net;
using System.Text;
using System.Text.Json;

namespace H3.Fx.Client;

/// <summary>What it means when a server says that an event stream is over. Null stands for a whole stream.</summary>
internal static class Endings
{
    /// <summary>The name of a run's last event, and the id of any last event that an app makes itself.</summary>
    public const string RunEnd = "run-end";

    /// <summary>What a server says when shutdown ends a body cleanly, though the stream goes on.</summary>
    public const string Reconnect = "reconnect";

    private const int MaxQuotedBytes = 500;

    public static RemoteStreamException? OfNoContent(string? endData) => endData is null ? null : new(
        RemoteStreamError.Invalid, $"The server has nothing more to send, but {endData} has not come.",
        statusCode: HttpStatusCode.NoContent);

    /// <summary>A last event of the app's own, whose data is not the one that marks success.</summary>
    public static RemoteStreamException OfOtherData(ReadOnlySpan<byte> data, string endData) =>
        Quoting(data, RemoteStreamError.Failed, $"without {endData}");

    /// <summary>A last event of the app's own, before which the server has said that the stream is not whole.</summary>
    public static RemoteStreamException OfOwnEvent(ReadOnlySpan<byte> data, string status, string? endData) => Quoting(
        data,
        status switch
        {
            "stopped" => RemoteStreamError.Stopped,
            "lost" => RemoteStreamError.Lost,
            _ => RemoteStreamError.Failed,
        },
        endData is null || Encoding.UTF8.GetString(data) == endData ? $"as {status}" : $"without {endData}");

    public static RemoteStreamException? OfRunEnd(byte[] data, string? endData)
    {
        var end = LenientJson.Object(data);
        var problem =
            end?.Member("problem") is { ValueKind: JsonValueKind.Object } json ? new RemoteProblem(json) : null;
        return end?.Text("status") switch
        {
            "completed" when endData is null => null,
            "completed" => Failure(RemoteStreamError.Invalid, $"The run completed without {endData}.", problem),
            "failed" => Failure(
                RemoteStreamError.Failed, problem is null ? "The run failed." : $"The run failed: {problem}", problem),
            "stopped" => Failure(RemoteStreamError.Stopped, "The run was stopped.", problem),
            "lost" => Failure(RemoteStreamError.Lost, "The run was lost with its node.", problem),
            var status => Failure(
                RemoteStreamError.Invalid, $"The run ended with an unknown status: {status ?? "none"}.", problem),
        };
    }

    private static RemoteStreamException Quoting(ReadOnlySpan<byte> data, RemoteStreamError error, string how)
    {
        var quote = Encoding.UTF8.GetString(data[..Math.Min(data.Length, MaxQuotedBytes)]);
        var problem = LenientJson.Object(data) is { } json ? new RemoteProblem(json) : null;
        return Failure(error, $"The stream ended {how}: {quote}", problem);
    }

    private static RemoteStreamException Failure(RemoteStreamError error, string message, RemoteProblem? problem) =>
        new(error, message, null, (HttpStatusCode?)problem?.Status) { Problem = problem };
}
