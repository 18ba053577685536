using System.Collections.Immutable;

namespace H3.Fx.Testing;

/// <summary>Everything that goes wrong during one request, as data. Its text tells it in plain words.</summary>
public sealed record FaultPlan
{
    /// <summary>What the source does.</summary>
    public SourcePlan Source { get; init; } = new();

    /// <summary>How the client reads.</summary>
    public ClientPlan Client { get; init; } = new();

    /// <summary>How the request's body arrives, for an upload handler; otherwise null.</summary>
    public UploadPlan? Upload { get; init; }

    /// <summary>Why the body is not wanted, if it is not.</summary>
    public Bodiless Bodiless { get; init; }

    /// <summary>Which of the server's writes fails, counted from zero.</summary>
    public int? FailingWrite { get; init; }

    /// <summary>When shutdown begins.</summary>
    public ShutdownPlan? Shutdown { get; init; }

    /// <summary>Whether middleware in front keeps a copy of the body, as a cache does.</summary>
    public bool IsBehindCache { get; init; }

    /// <inheritdoc/>
    public override string ToString() => PlanText.Describe(this);
}

/// <summary>What a source does: some steps, and then its end.</summary>
public sealed record SourcePlan
{
    /// <summary>The steps, in order.</summary>
    public ImmutableArray<SourceStep> Steps { get; init; } = [];

    /// <summary>What follows the last step.</summary>
    public SourceEnd End { get; init; }

    /// <summary>Whether its waits go on after it is cancelled.</summary>
    public bool IgnoresCancellation { get; init; }

    /// <summary>Whether its own disposal throws.</summary>
    public bool ThrowsOnDispose { get; init; }

    /// <summary>How long its own disposal takes.</summary>
    public int CleanupMilliseconds { get; init; }
}

/// <summary>One thing that a source does.</summary>
/// <param name="Kind">What it does.</param>
/// <param name="Amount">An item's length in characters, or a pause's in milliseconds.</param>
public readonly record struct SourceStep(StepKind Kind, int Amount)
{
    /// <summary>Gives an item of this many characters.</summary>
    public static SourceStep Item(int length = 1) => new(StepKind.Item, length);

    /// <summary>Waits asynchronously.</summary>
    public static SourceStep Wait(int milliseconds) => new(StepKind.Wait, milliseconds);

    /// <summary>Blocks its thread.</summary>
    public static SourceStep Block(int milliseconds) => new(StepKind.Block, milliseconds);
}

/// <summary>The kinds of <see cref="SourceStep"/>.</summary>
public enum StepKind
{
    /// <summary>Gives an item.</summary>
    Item,

    /// <summary>Waits asynchronously.</summary>
    Wait,

    /// <summary>Blocks its thread.</summary>
    Block,
}

/// <summary>What a source does after its steps.</summary>
public enum SourceEnd
{
    /// <summary>It ends.</summary>
    Completes,

    /// <summary>It throws.</summary>
    Throws,

    /// <summary>It waits and gives nothing more.</summary>
    Stalls,

    /// <summary>It gives items as fast as it is asked: 10,000 of them stand for "without end".</summary>
    Endless,
}

/// <summary>How a client reads. By default it takes everything at once.</summary>
public sealed record ClientPlan
{
    /// <summary>How long it pauses after each 4 KiB.</summary>
    public int PauseMilliseconds { get; init; }

    /// <summary>After how many bytes it stops reading, while staying connected.</summary>
    public int? StallsAt { get; init; }

    /// <summary>After how many bytes it disconnects.</summary>
    public int? LeavesAt { get; init; }
}

/// <summary>How a request's body arrives.</summary>
public sealed record UploadPlan
{
    /// <summary>The offsets at which the client pauses, so that the server reads up to there and no further.</summary>
    public ImmutableArray<int> SplitAt { get; init; } = [];

    /// <summary>After how many bytes the body is cut off.</summary>
    public int? CutAt { get; init; }
}

/// <summary>When shutdown begins.</summary>
/// <param name="AtStep">The source's step before which it is set off, or -1 for before the handler runs.</param>
/// <param name="AfterMilliseconds">How long after that.</param>
public readonly record struct ShutdownPlan(int AtStep, int AfterMilliseconds = 0);

/// <summary>The reasons for which a body is not wanted.</summary>
public enum Bodiless
{
    /// <summary>It is wanted.</summary>
    No,

    /// <summary>The request is HEAD.</summary>
    Head,

    /// <summary>Middleware makes the status 204.</summary>
    NoContent,

    /// <summary>Middleware makes the status 304.</summary>
    NotModified,

    /// <summary>Middleware drops the result and answers otherwise.</summary>
    Discarded,
}
