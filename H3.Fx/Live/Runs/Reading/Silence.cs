namespace H3.Fx;

/// <summary>How long a run's last record has stood, by its own time and by what this node has watched.</summary>
internal sealed class Silence(TimeProvider time, RunRecord last)
{
    /// <summary>Long enough to have missed a heartbeat.</summary>
    public static readonly TimeSpan Noticeable = RunLog.Heartbeat + TimeSpan.FromSeconds(2);

    /// <summary>After this another node takes over a run or its OnEnd, before a node of 0.2 would give it up.</summary>
    public static readonly TimeSpan UntilTakeOver = TimeSpan.FromSeconds(10);

    /// <summary>After this a run is lost.</summary>
    public static readonly TimeSpan UntilLost = TimeSpan.FromSeconds(15);

    /// <summary>The same for a run that waits for a node to take it over.</summary>
    public static readonly TimeSpan UntilAbandoned = TimeSpan.FromSeconds(45);

    private long _since = time.GetTimestamp();
    private TimeSpan _before = time.GetUtcNow() - last.Written;

    public TopicPosition Position { get; } = last.Position;

    public TimeSpan Watched => time.GetElapsedTime(_since);

    public TimeSpan Age => Watched + (_before > TimeSpan.Zero ? _before : default);

    /// <summary>Clocks differ, so the record's own time counts only after a heartbeat has been missed here.</summary>
    public bool Exceeds(TimeSpan limit) => Age >= limit && Watched >= Noticeable && Watched >= limit / 3;

    /// <summary>The producer could not write during an outage either, so that does not count as silence.</summary>
    public void Restart() => (_since, _before) = (time.GetTimestamp(), default);
}
