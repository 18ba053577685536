using System.Runtime.CompilerServices;
using System.Runtime.ExceptionServices;

namespace H3.Fx;

/// <summary>A body's batches for code other than the interpreter, from a pump of its own.</summary>
internal sealed class Rendering : IAsyncEnumerator<ReadOnlyMemory<byte>>
{
    private readonly Exchange _exchange;
    private readonly CancellationToken _token;
    private readonly Pump _pump;
    private bool? _first;
    private bool _isDisposed;

    public Rendering(Result result, ItemSource source, Exchange exchange, CancellationToken token) =>
        (_exchange, _token, _pump) = (exchange, token, new(result, source, exchange, new(), token));

    public ReadOnlyMemory<byte> Current { get; private set; }

    /// <summary>Any result's bytes. An event stream that shutdown has ended is not whole.</summary>
    public static async IAsyncEnumerable<ReadOnlyMemory<byte>> WholeAsync(
        Result result, Event e, EarlyDelivery? early,
        [EnumeratorCancellation] CancellationToken cancellationToken = default)
    {
        // A stream may render any number of these, so what each leaves to clean up ends with it.
        var isTooLate = result is Result.Native && e.Exchange.IsAnswered;
        await using var copy = isTooLate ? new DetachedEvent(e, e.Aborted) : null;
        e = copy?.Event ?? e;
        result = early is null ? await Delivery.PerformAsync(result, e) : await early.Delivered;
        result = await Boundary.Call(_ => new(result), e);
        result = result is Result.Pass ? Errors.NotFound(result, e.Exchange) : result;
        result = result is Result.Error error ? Errors.Shape(error, e.Exchange) : result;

        // An error's shape may itself be a proxied or captured answer.
        result = await Delivery.PerformAsync(result, e);
        result = result is Result.Error last ? Errors.Shape(last, null) : result;
        if (result.TakesOverResponse)
        {
            throw NoBytes();
        }

        result.Origin.Enter(e.Exchange);
        var source = Bodies.Of(result);
        if (source is null)
        {
            yield break;
        }

        if (Bodies.Begin(result, e.Exchange, ref source) is { } bytes)
        {
            if (!bytes.IsEmpty)
            {
                yield return bytes;
            }

            yield break;
        }

        using var cutoff = Cutoff.OfPart(result, e.Exchange);
        await (cutoff?.Ready ?? Task.CompletedTask);
        using var either =
            CancellationTokenSource.CreateLinkedTokenSource(cancellationToken, e.Aborted, cutoff?.Token ?? default);
        await using var batches = new Rendering(result, source, e.Exchange, either.Token);
        while (await batches.MoveNextAsync())
        {
            yield return batches.Current;
        }

        batches._pump.Shutdown.ThrowIfCancellationRequested();
    }

    public static InvalidOperationException NoBytes() =>
        new("A WebSocket or a native result has no bytes. Use Result.Capture.");

    /// <summary>Waits until the headers are due, so that a subscriber is attached and a failure is early.</summary>
    public async ValueTask BeginAsync() => _first = await _pump.MoveNextAsync() || End();

    public async ValueTask<bool> MoveNextAsync()
    {
        for (var isMore = _first ?? await _pump.MoveNextAsync(); isMore; isMore = await _pump.MoveNextAsync())
        {
            _first = null;
            if (!_pump.Current.IsEmpty)
            {
                Current = _pump.Current.ToArray();
                return true;
            }
        }

        return End();
    }

    public async ValueTask DisposeAsync()
    {
        if (!_isDisposed)
        {
            _isDisposed = true;
            _pump.Leave();

            // At shutdown the client is to get its end first. The request waits for the source in any case.
            if (_pump.Kind != OutcomeKind.Stopped && !_pump.IsDisposed)
            {
                await _pump.Finished.SucceedsWithinAsync(_exchange.Options.CleanupTimeout, _exchange.Host.Time);
            }
        }
    }

    private bool End()
    {
        if (_pump.Failure is { } failure)
        {
            ExceptionDispatchInfo.Throw(failure);
        }

        var isCut = _pump.Kind == OutcomeKind.ClientGone || (_pump.Kind == OutcomeKind.Stopped && !_pump.StopsCleanly);
        return isCut ? throw new OperationCanceledException(_token) : false;
    }
}
