using System.Collections.Concurrent;
using System.Text.RegularExpressions;

namespace H3.Fx.Tests.AspNetInterop.Isolation;

/// <summary>One request and what became of it. All that it carries or causes is marked, as in "r17s2".</summary>
internal sealed partial class TrackedRequest(int id, Step[] stack, bool isSignedIn, TrackedRequest? previous)
{
    public static readonly EventKey<TrackedRequest> Key = new("request");

    private readonly ConcurrentDictionary<Step, TaskCompletionSource> _timeouts = new();
    private int _running;
    private int _lateSteps;

    public int Id => id;

    public Step[] Stack => stack;

    public bool IsSignedIn => isSignedIn;

    /// <summary>The request before this one in its sequence, on the same connection.</summary>
    public TrackedRequest? Previous => previous;

    public required string Path { get; init; }

    public required Version Version { get; init; }

    public required Uri Upstream { get; init; }

    public Reply? Reply { get; set; }

    public Microsoft.AspNetCore.Http.HttpContext? Kept { get; set; }

    public TaskCompletionSource NextArrived { get; } = new(TaskCreationOptions.RunContinuationsAsynchronously);

    public ConcurrentQueue<(string Rule, string Detail)> Violations { get; } = new();

    public Step[] TimedOutSteps => [.. Step.All(stack).Where(step => TimeoutOf(step).IsCompleted)];

    public bool IsIdle => Volatile.Read(ref _running) == 0;

    /// <summary>Whether any step was still at work after its timeout had answered.</summary>
    public bool RanLate => Volatile.Read(ref _lateSteps) > 0;

    [GeneratedRegex(@"\br(?<request>\d+)s(?<step>\d*)")]
    private static partial Regex Marks { get; }

    public Task TimeoutOf(Step step) => SourceOf(step).Task;

    public void TimeOut(Step[] steps) => Array.ForEach(steps, step => SourceOf(step).TrySetResult());

    public void Report(string rule, string detail) => Violations.Enqueue((rule, detail));

    public async Task TrackAsync(Step step, Func<Task> current)
    {
        Interlocked.Increment(ref _running);
        try
        {
            await current();
        }
        finally
        {
            Interlocked.Add(ref _lateSteps, TimeoutOf(step).IsCompleted ? 1 : 0);
            Interlocked.Decrement(ref _running);
        }
    }

    /// <summary>Reports any mark of another request in something that this one's code or client was shown.</summary>
    public void CheckForLeak(string rule, string what, string? text)
    {
        if (Marks.Matches(text ?? "").FirstOrDefault(mark => mark.Groups["request"].Value != $"{id}") is { } other)
        {
            Report(rule, $"{other} in {what}");
        }
    }

    /// <summary>Checks what must hold for the response however the steps' races ended.</summary>
    public void CheckResponse()
    {
        if (Reply is not { } reply)
        {
            return;
        }

        var timedOut = TimedOutSteps;
        var unwanted = timedOut.Select(MarkOf).ToHashSet();
        var headers = reply.Headers.Select(header => (header.Key, string.Join(' ', header)));
        foreach (var (what, text) in headers.Append(("the body", reply.Body)))
        {
            CheckForLeak("A response carries something of another request", what, text);
            if (Marks.Matches(text).FirstOrDefault(mark => unwanted.Contains(mark.Value)) is { } mark)
            {
                Report("A response carries something of a timed-out branch", $"{mark} in {what}");
            }
        }

        var answers = Step.All(stack).Except(timedOut).Where(step => step.Parts[0] is ResultPart);
        if (reply.Status == 200 && !answers.Any(step => reply.Body == new StepContext(this, step).Body("ab")))
        {
            Report(reply.Body is "" ? "A 200 is empty" : "A 200 has the wrong body", $"{reply.Body.Length} bytes");
        }

        var hasCause = reply.Status switch
        {
            200 => true,
            401 => !isSignedIn && Step.All(stack).Any(step => step.IsGuarded),
            429 => stack.Any(step => step.Parts.Any(part => part.Name == "[EnableRateLimiting(once)]")),
            503 => timedOut is not [],
            _ => false,
        };
        if (!hasCause)
        {
            Report("A status has no cause in its request", $"{reply.Status}");
        }
    }

    public string MarkOf(Step? step) => $"r{id}s{step?.Number}";

    public override string ToString() =>
        $"r{id}, {(isSignedIn ? "signed in" : "anonymous")}, HTTP/{Version}: {Step.Print(stack)}\n"
        + $"    timed out: [{string.Join(", ", TimedOutSteps.Select(step => $"s{step.Number}"))}]; response: "
        + (Reply is null ? "none" : $"{Reply.Status} \"{Reply.Body[..Math.Min(60, Reply.Body.Length)]}\"");

    private TaskCompletionSource SourceOf(Step step) =>
        _timeouts.GetOrAdd(step, _ => new(TaskCreationOptions.RunContinuationsAsynchronously));
}
