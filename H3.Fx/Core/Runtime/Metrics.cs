using System.Diagnostics.Metrics;

namespace H3.Fx;

internal sealed class Metrics(Meter meter)
{
    public const string MeterName = "H3.Fx";
    public const string RunName = "h3fx.run.name";
    public const string RunStage = "h3fx.run.stage";

    /// <summary>For code that runs outside any host.</summary>
    public static readonly Meter SharedMeter = new(MeterName);

    public static readonly Metrics Shared = new(SharedMeter);

    public static readonly Counter<long> Dropped = SharedMeter.CreateCounter<long>(
        "h3fx.messages.dropped", "{message}", "Pushed items that did not fit in a reader's buffer.");

    public static readonly Counter<long> FailedTopicReads = SharedMeter.CreateCounter<long>(
        "h3fx.topics.failed_reads", "{read}", "Times that a node could not catch up with a topic's store.");

    private readonly Counter<long> _responses =
        meter.CreateCounter<long>("h3fx.responses", "{response}", "Responses that have ended, by outcome.");

    private readonly Counter<long> _endedRuns =
        meter.CreateCounter<long>("h3fx.runs.ended", "{run}", "Runs whose end this node has written, by stage.");

    public UpDownCounter<long> ActiveRuns { get; } =
        meter.CreateUpDownCounter<long>("h3fx.runs.active", "{run}", "Runs that this node is producing.");

    public Counter<long> RunsTakenOver { get; } =
        meter.CreateCounter<long>("h3fx.runs.taken_over", "{run}", "Runs that this node has taken from another.");

    public UpDownCounter<long> OpenStreams { get; } =
        meter.CreateUpDownCounter<long>("h3fx.streams.open", "{stream}", "Streamed responses in progress.");

    public static void Drop(OverflowPolicy policy) =>
        Dropped.Add(1, new KeyValuePair<string, object?>("h3fx.policy", policy.ToString()));

    public static KeyValuePair<string, object?> TagOfRuns(string name) => new(RunName, name);

    public void RunEnded(string name, string stage) => _endedRuns.Add(1, TagOfRuns(name), new(RunStage, stage));

    public void Ended(OutcomeKind outcome)
    {
        if (_responses.Enabled)
        {
            _responses.Add(1, new KeyValuePair<string, object?>("h3fx.outcome", Tag(outcome)));
        }
    }

    private static string Tag(OutcomeKind outcome) => outcome switch
    {
        OutcomeKind.Completed => "completed",
        OutcomeKind.SourceFailed => "source_failed",
        OutcomeKind.ClientGone => "client_gone",
        OutcomeKind.TimedOut => "timed_out",
        _ => "stopped",
    };
}
