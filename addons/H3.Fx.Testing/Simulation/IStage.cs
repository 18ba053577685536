namespace H3.Fx.Testing;

/// <summary>Where a plan is acted out: what waiting, blocking and shutting down mean to a faulty source.</summary>
internal interface IStage
{
    TimeSpan Now { get; }

    Task WaitAsync(TimeSpan duration, CancellationToken cancellationToken);

    void Block(TimeSpan duration);

    /// <summary>Waits until cancelled, or else until well after the client has given up.</summary>
    Task StallAsync(CancellationToken cancellationToken);

    /// <summary>Takes the time that a source's disposal needs, whether or not it is cancelled.</summary>
    Task CleanUpAsync(TimeSpan duration);

    void ShutDownAfter(TimeSpan delay);

    /// <summary>An endless source has run out. Once this returns, the client reads at full speed.</summary>
    Task OnExhaustedAsync(CancellationToken cancellationToken);

    /// <summary>Runs work where the source belongs, whichever thread asks.</summary>
    void Post(Action work);
}
