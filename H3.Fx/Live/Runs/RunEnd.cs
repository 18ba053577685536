using System.Buffers;
using System.Text.Json;

namespace H3.Fx;

/// <summary>Where a run stands.</summary>
public enum RunStage
{
    /// <summary>It never began, or has expired.</summary>
    Unknown,

    /// <summary>It has not ended yet.</summary>
    Running,

    /// <summary>Its source gave every item.</summary>
    Completed,

    /// <summary>It was stopped, or nobody listened to it.</summary>
    Stopped,

    /// <summary>Its source failed, or it went over a bound.</summary>
    Failed,

    /// <summary>Its node died, or its store lost it.</summary>
    Lost,
}

/// <summary>How a run, or an event stream that ends in band, has ended.</summary>
/// <param name="Stage">Completed, stopped, failed or lost.</param>
public sealed record RunEnd(RunStage Stage)
{
    /// <summary>The name of the last event, and its id.</summary>
    internal const string Event = "run-end";

    internal static readonly RunEnd Lost = new(RunStage.Lost);

    // Not a field of the value, whose equality it would change.
    [ThreadStatic]
    private static int _reads;

    /// <summary>Completed, stopped, failed or lost.</summary>
    public RunStage Stage { get => Read(field); init; } = Stage;

    /// <summary>For a failure, the JSON that an error response would have had.</summary>
    public JsonElement? Problem { get => field is null ? null : Read(field); init; }

    /// <summary>Counts this thread's reads of a stage or problem, to detect code that ignores the outcome.</summary>
    internal static int Reads => _reads;

    internal string Status => Stage.ToString().ToLowerInvariant();

    internal static RunEnd Of(Exception failure, Exchange exchange)
    {
        // An app's error format may hide more than ours, so if it is not JSON only the status is sent.
        var error = exchange.Failures.Add(failure);
        var bare = Errors.Problem((Result.Error)Result.Error(error.Status), host: null);
        try
        {
            var shaped = Errors.Shape(error, exchange);
            var isJson = shaped.MediaType?.Contains("json", StringComparison.OrdinalIgnoreCase) is true;
            var source = isJson ? Bodies.Of(shaped) : null;
            var json = (source is null ? null : Bodies.Begin(shaped, exchange, ref source)) ?? bare;
            return new(RunStage.Failed) { Problem = JsonElement.Parse(json.Span) };
        }
        catch (Exception exception)
        {
            exchange.Failures.Add(exception);
            return new(RunStage.Failed) { Problem = JsonElement.Parse(bare.Span) };
        }
    }

    internal static RunEnd Parse(ReadOnlySpan<byte> json)
    {
        var end = JsonElement.Parse(json);
        return new(Enum.Parse<RunStage>(end.GetProperty("status").GetString()!, ignoreCase: true))
        {
            Problem = end.TryGetProperty("problem", out var problem) ? problem : null,
        };
    }

    internal byte[] ToJson()
    {
        var bytes = new ArrayBufferWriter<byte>();
        using var json = new Utf8JsonWriter(bytes, new() { Encoder = JsonContracts.Default.Options.Encoder });
        json.WriteStartObject();
        json.WriteString("status", Status);
        if (Problem is { } problem)
        {
            json.WritePropertyName("problem");
            problem.WriteTo(json);
        }

        json.WriteEndObject();
        json.Flush();
        return bytes.WrittenSpan.ToArray();
    }

    private static T Read<T>(T value)
    {
        _reads++;
        return value;
    }
}

/// <summary>
/// Ends the items of a run that did not complete. As a response it has the status of the run's problem, or else 410.
/// </summary>
public sealed class RunEndedException : HttpException
{
    internal RunEndedException(RunEnd end, RunNote? note = null) : base(ErrorOf(end, note)) => End = end;

    /// <summary>How it ended.</summary>
    public RunEnd End { get; }

    private static Result ErrorOf(RunEnd end, RunNote? note)
    {
        var error = Result.Error(note?.Status ?? StatusOf(end), DetailOf(end));
        return note?.RetryAfter is { } delay ? error.WithHeader("Retry-After", delay) : error;
    }

    private static int StatusOf(RunEnd end) => end.Stage != RunStage.Failed ? 410
        : Member(end, "status", JsonValueKind.Number) is { } member && member.TryGetInt32(out var status) ? status
        : 500;

    private static string DetailOf(RunEnd end) => Member(end, "detail", JsonValueKind.String)?.GetString()
        ?? $"The run has ended as {end.Status}.";

    private static JsonElement? Member(RunEnd end, string name, JsonValueKind kind) =>
        end.Problem is { ValueKind: JsonValueKind.Object } problem && problem.TryGetProperty(name, out var member)
        && member.ValueKind == kind
            ? member
            : null;
}
