using System.Net;
using System.Text;
using System.Text.Json;

namespace H3.Fx.Client;

/// <summary>Maps the ways a server can end an event stream to exceptions. Null means success.</summary>
internal static class StreamEnd
{
    /// <summary>The name of a run's last event, and the id of any last event that an app makes itself.</summary>
    public const string RunEnd = "run-end";

    /// <summary>The status that a server sends when shutdown ends the body but the stream can be resumed.</summary>
    public const string Reconnect = "reconnect";

    private const int MaxQuotedBytes = 500;

    public static RemoteStreamException? FromNoContent(string? endData) => endData is null ? null : new(
        RemoteStreamError.Invalid, $"The server has nothing more to send, but {endData} has not come.",
        statusCode: HttpStatusCode.NoContent);

    /// <summary>A custom final event whose data is not the success marker.</summary>
    public static RemoteStreamException FromOtherData(ReadOnlySpan<byte> data, string endData) =>
        FailureWithData(data, RemoteStreamError.Failed, $"without {endData}");

    /// <summary>A custom final event that follows a status saying that the stream is incomplete.</summary>
    public static RemoteStreamException FromCustomEvent(
        ReadOnlySpan<byte> data, string status, string? endData) => FailureWithData(
        data,
        status switch
        {
            "stopped" => RemoteStreamError.Stopped,
            "lost" => RemoteStreamError.Lost,
            _ => RemoteStreamError.Failed,
        },
        endData is null || Encoding.UTF8.GetString(data) == endData ? $"as {status}" : $"without {endData}");

    public static RemoteStreamException? FromRunEnd(byte[] data, string? endData)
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

    private static RemoteStreamException FailureWithData(ReadOnlySpan<byte> data, RemoteStreamError error, string how)
    {
        var quote = Encoding.UTF8.GetString(data[..Math.Min(data.Length, MaxQuotedBytes)]);
        var problem = LenientJson.Object(data) is { } json ? new RemoteProblem(json) : null;
        return Failure(error, $"The stream ended {how}: {quote}", problem);
    }

    private static RemoteStreamException Failure(RemoteStreamError error, string message, RemoteProblem? problem) =>
        new(error, message, null, (HttpStatusCode?)problem?.Status) { Problem = problem };
}
