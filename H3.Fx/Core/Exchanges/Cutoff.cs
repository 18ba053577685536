namespace H3.Fx;

/// <summary>Waits for a reason to end a response early, while the response is being sent.</summary>
internal delegate Task CutoffCondition(CancellationToken stop);

/// <summary>Runs a result's conditions, and is cancelled when the first of them ends, in whatever way.</summary>
internal sealed class Cutoff : IDisposable
{
    private static readonly AsyncLocal<Cutoff?> Running = new();

    private readonly Exchange _exchange;
    private readonly CancellationTokenSource _reached = new();
    private readonly CancellationTokenSource _orShutdown;
    private readonly CancellationTokenSource _stop = new();
    private readonly Task _waiting;
    private Task _attaching = Task.CompletedTask;

    private Cutoff(CutoffCondition conditions, Exchange exchange)
    {
        _orShutdown = CancellationTokenSource.CreateLinkedTokenSource(_reached.Token, exchange.Host.Stopping);
        (Conditions, _exchange, OrShutdown) = (conditions, exchange, _orShutdown.Token);
        _waiting = Task.WhenAll(conditions.GetInvocationList().Cast<CutoffCondition>().Select(WaitAsync));
    }

    /// <summary>That whose condition the calling code is, if any.</summary>
    public static Cutoff? Current => Running.Value;

    public CutoffCondition Conditions { get; }

    public CancellationToken Token => _reached.Token;

    /// <summary>Cancelled at shutdown too.</summary>
    public CancellationToken OrShutdown { get; }

    /// <summary>What the condition that ended it has thrown, if anything.</summary>
    public Exception? Failure { get; private set; }

    /// <summary>
    /// What must complete before anything is sent: the conditions have subscribed to the topics that they begin with.
    /// With a store that takes a while, in which they would miss a message.
    /// </summary>
    public Task Ready => Failure is { } failure ? Task.FromException(failure) : _attaching;

    /// <summary>Starts the conditions of the response itself, so that they end all that it is made of.</summary>
    public static Cutoff? OfResponse(Result result, Exchange exchange) =>
        result.Cutoffs is { } conditions ? exchange.Access.Cutoff = new(conditions, exchange) : null;

    /// <summary>Starts those of a result that is only read, unless the response has taken them over.</summary>
    public static Cutoff? OfPart(Result result, Exchange exchange) =>
        result.Cutoffs is { } conditions && conditions != exchange.Cutoff?.Conditions
            ? new(conditions, exchange)
            : null;

    /// <summary>Has the response wait for a condition's subscription, unless it has begun.</summary>
    public Task<T> WaitFor<T>(Task<T> attaching)
    {
        _attaching = _waiting is null ? Task.WhenAll(_attaching, attaching) : _attaching;
        return attaching;
    }

    /// <summary>Cancels the conditions. The request keeps its services until they have returned.</summary>
    public void Dispose()
    {
        _exchange.Cancellation.CancelInBackground(_stop);
        _exchange.Cleanup.HoldFor(_waiting);
        _orShutdown.Dispose();
    }

    private async Task WaitAsync(CutoffCondition condition)
    {
        Running.Value = this;
        try
        {
            await condition(_stop.Token);
        }
        catch (Exception exception) when (!exception.IsCancellation())
        {
            _exchange.Failures.Add(exception);
            Failure = Token.IsCancellationRequested ? Failure : exception;
        }
        catch (Exception)
        {
            // If it is not we who have cancelled it, it can no longer tell, so the response ends.
        }

        if (!_stop.IsCancellationRequested)
        {
            _exchange.Cancellation.Cancel(_reached);
        }
    }
}
