namespace H3.Fx.Testing;

/// <summary>
/// The environment that runs a plan. It defines waiting, blocking and shutdown for the faulty source.
/// </summary>
internal interface IPlanHost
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

    /// <summary>Runs work on the source's scheduler, from any thread.</summary>
    void Post(Action work);
}
