using System.Runtime.CompilerServices;
using System.Text;

namespace H3.Fx;

/// <summary>An event stream whose headers wait for its first item, or whose end is an event, or both.</summary>
internal sealed class FiniteEventSource(ItemSource inner, Func<RunEnd, SseMessage>? lastEvent, bool holdsHead)
    : ItemSource
{
    public static SseMessage DefaultLastEvent(RunEnd end) =>
        new(Encoding.UTF8.GetString(end.ToJson())) { Event = RunEnd.Event };

    public ItemSource Inner => inner;

    public Func<RunEnd, SseMessage>? LastEvent => lastEvent;

    public override bool MayBlock => inner.MayBlock;

    public override SourceTraits Traits => inner.Traits | SourceTraits.Answer;

    public override bool HoldsHead => holdsHead;

    public override object Sequence => inner.Sequence;

    public override async ValueTask<ItemReader> OpenAsync(Exchange exchange, CancellationToken cancellationToken)
    {
        var items = await inner.OpenAsync(exchange, cancellationToken);
        return LastEvent is null ? items : new Reader(this, items, exchange, cancellationToken);
    }

    // The map goes inside, so that the last event follows its buffered items and also reports its failure.
    public override ItemSource? Map<T, TOut>(Func<IAsyncEnumerable<T>, IAsyncEnumerable<TOut>> map) =>
        inner.Map(map) is { } mapped ? new FiniteEventSource(mapped, lastEvent, holdsHead) : null;

    private sealed class Reader(FiniteEventSource source, ItemReader items, Exchange exchange, CancellationToken stop)
        : ItemReader
    {
        private RunEnd? _end;
        private bool _hasBegun;
        private bool _isDisposed;
        private bool _ignoresOutcome;

        [AsyncMethodBuilder(typeof(PoolingAsyncValueTaskMethodBuilder<>))]
        public override async ValueTask<bool> MoveNextAsync()
        {
            if (_end is not null)
            {
                return MayLookComplete(_end) ? throw new RunEndedException(_end) : false;
            }

            try
            {
                if (await items.MoveNextAsync())
                {
                    return _hasBegun = true;
                }

                // A source may take its cancellation as a cue to return, or fail as it cleans up.
                stop.ThrowIfCancellationRequested();
                await DisposeAsync();
                _end = new(RunStage.Completed);
            }
            catch (Exception exception) when (IsFinal(exception))
            {
                _end = (exception as RunEndedException)?.End ?? RunEnd.Of(exception, exchange);
            }

            return true;
        }

        public override void WriteCurrent(ItemOutput output)
        {
            if (_end is null)
            {
                items.WriteCurrent(output);
                return;
            }

            // An app's own last event may say anything, so a comment tells H3.Fx.Client that this is no success.
            if (_end.Stage != RunStage.Completed && source.LastEvent != DefaultLastEvent)
            {
                SseFields.WriteLine(": h3fx "u8, _end.Status, output);
            }

            var reads = RunEnd.Reads;
            new SseFraming<SseMessage>(new(exchange.Host.Json))
                .Write(new(source.LastEvent!(_end), Id: RunEnd.Event), output);
            _ignoresOutcome = RunEnd.Reads == reads;
        }

        public override ValueTask DisposeAsync() =>
            Interlocked.Exchange(ref _isDisposed, true) ? default : items.DisposeAsync();

        // Other clients do not know our last event, and an app's own may say "[DONE]" whatever happened.
        private bool MayLookComplete(RunEnd end) => end.Stage switch
        {
            RunStage.Completed => false,
            _ when _ignoresOutcome => true,
            RunStage.Stopped => source.LastEvent == DefaultLastEvent && AsksForJson(),
            RunStage.Lost when source.LastEvent == DefaultLastEvent
                && exchange.Host.Stopping.IsCancellationRequested => true,
            _ => AsksForJson(),
        };

        // OpenAI's clients send this header. Clients that know our last event do not.
        private bool AsksForJson() => new Event(exchange).Headers["Accept"] is { } accept
            && accept.Contains("application/json", StringComparison.OrdinalIgnoreCase)
            && !accept.Contains("*/*", StringComparison.Ordinal);

        // After a shutdown or a store's outage there is more to come, so the client must be able to resume.
        private bool IsFinal(Exception exception) =>
            !stop.IsCancellationRequested && exception is not TopicUnavailableException
            && !(exception.IsCancellation() && exchange.Host.Stopping.IsCancellationRequested)
            && (_hasBegun || !source.HoldsHead || exception is RunEndedException { End.Stage: not RunStage.Failed });
    }
}
