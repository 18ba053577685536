using Microsoft.Extensions.Logging;

namespace H3.Fx;

internal static partial class Log
{
    [LoggerMessage(1, LogLevel.Error, "{Method} {Path} threw an unexpected exception")]
    public static partial void Unexpected(this ILogger logger, string method, string path, Exception exception);

    [LoggerMessage(EventId = 2, Message = "{Method} {Path} ended as {Outcome} with status {Status}")]
    public static partial void Ended(
        this ILogger logger, LogLevel level, string method, string path, OutcomeKind outcome, int status);

    [LoggerMessage(3, LogLevel.Error, "Cleaning up after {Method} {Path} failed")]
    public static partial void CleanupFailed(this ILogger logger, string method, string path, Exception exception);

    [LoggerMessage(4, LogLevel.Error, "A hook failed on {Method} {Path}")]
    public static partial void HookFailed(this ILogger logger, string method, string path, Exception exception);

    [LoggerMessage(
        5,
        LogLevel.Warning,
        "The source of {Method} {Path} ignores cancellation, or cleans up for longer than CleanupTimeout. Its "
        + "services are disposed now, and it is disposed when it returns")]
    public static partial void SourceAbandoned(this ILogger logger, string method, string path);

    [LoggerMessage(
        7,
        LogLevel.Warning,
        "A topic or run of {Type} belongs to no app, so it does not write JSON as this app does: an enum may go out "
        + "as a number. Give it the app's options, with new {Options} {{ Json = "
        + "services.GetRequiredService<IOptions<JsonOptions>>().Value.SerializerOptions }}")]
    public static partial void TopicJsonDiffers(this ILogger logger, string type, string options);

    [LoggerMessage(6, LogLevel.Warning, "{Mistake}")]
    public static partial void Mistake(this ILogger logger, string mistake);

    [LoggerMessage(8, LogLevel.Warning, "{Trouble}")]
    public static partial void StoreTrouble(this ILogger logger, string trouble, Exception? exception);

    [LoggerMessage(
        9,
        LogLevel.Warning,
        "The stream of {Method} {Path} stands at the end of its {Length} bytes, so the body is empty. Rewind it "
        + "after writing: stream.Position = 0")]
    public static partial void StreamNotRewound(this ILogger logger, string method, string path, long length);

    [LoggerMessage(10, LogLevel.Warning, "The run '{Id}' is lost: {Cause}")]
    public static partial void RunLost(this ILogger logger, string id, string cause, Exception? exception);

    [LoggerMessage(
        11,
        LogLevel.Information,
        "{Method} {Path} could not resume, since its MapItems did not make the client's events again. See 'Resuming "
        + "through a map' in the manual")]
    public static partial void MapDidNotResume(this ILogger logger, string method, string path);

    [LoggerMessage(12, LogLevel.Error, "The run '{Id}' threw an unexpected exception")]
    public static partial void RunFailed(this ILogger logger, string id, Exception exception);

    [LoggerMessage(13, LogLevel.Error, "OnEnd failed for the run '{Id}', at attempt {Attempt}")]
    public static partial void OnEndFailed(this ILogger logger, string id, int attempt, Exception exception);

    [LoggerMessage(14, LogLevel.Error, "OnEnd is given up for the run '{Id}', after {Attempts} attempts")]
    public static partial void OnEndGivenUp(this ILogger logger, string id, int attempts);

    [LoggerMessage(15, LogLevel.Information, "The run '{Id}' is taken over by this node")]
    public static partial void RunTakenOver(this ILogger logger, string id);

    [LoggerMessage(
        16,
        LogLevel.Warning,
        "This node does not watch the runs named '{Name}', so it calls neither OnEnd nor TakeOver for those of a node "
        + "that has died. Call services.AddRuns(runs)")]
    public static partial void RunsUnwatched(this ILogger logger, string name);

    [LoggerMessage(
        17,
        LogLevel.Warning,
        "{Method} {Route} streams live data to one user, and nothing ends it, so it goes on after that user's "
        + "credential has expired or been revoked. Add Middleware.Reauthorize(TimeSpan.FromMinutes(5))")]
    public static partial void StreamUnbounded(this ILogger logger, string method, string route);

    [LoggerMessage(18, LogLevel.Warning, "The presence named '{Name}' leaves out what it cannot read of another node")]
    public static partial void PresenceUnreadable(this ILogger logger, string name, Exception exception);
}
