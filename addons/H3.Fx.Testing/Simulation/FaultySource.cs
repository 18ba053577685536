using System.Globalization;
using System.Reactive.Disposables;

namespace H3.Fx.Testing;

/// <summary>The exception that a plan makes a source throw.</summary>
public sealed class InjectedFaultException : Exception
{
    internal InjectedFaultException(string message) : base(message) { }
}

/// <summary>A source that follows a plan, pulled or pushed, and notes in the trace how it is treated.</summary>
internal sealed class FaultySource(Trace trace, IPlanHost host) : IAsyncEnumerable<string>
{
    public const int EndlessCount = 10_000;
    public const int EndlessLength = 100;

    public Action? OnDisposed { get; set; }

    public IAsyncEnumerator<string> GetAsyncEnumerator(CancellationToken cancellationToken = default)
    {
        var use = new SourceUse(cancellationToken)
        {
            Readers = trace.Subject.Format is null ? CallingReaders.Find() : SourceReaders.None,
        };
        trace.Uses.Enqueue(use);
        return new Enumerator(trace, host, use, () => OnDisposed?.Invoke());
    }

    /// <summary>The same plan as a hot observable, which pushes without regard for its observer.</summary>
    public IObservable<string> Pushed() => new HotObservable(trace, host);

    /// <summary>Items differ from their neighbours, so that a lost or repeated one shows.</summary>
    private static string Text(int index, int length) =>
        index.ToString(CultureInfo.InvariantCulture).PadRight(length, (char)('a' + (index % 26)))[..length];

    private sealed class Enumerator(Trace trace, IPlanHost host, SourceUse use, Action? onDisposed = null)
        : IAsyncEnumerator<string>
    {
        private readonly SourcePlan _plan = trace.Plan.Source;
        private int _step;
        private int _count;

        public string Current { get; private set; } = "";

        private CancellationToken ObservedToken => _plan.IgnoresCancellation ? default : use.Token;

        public async ValueTask<bool> MoveNextAsync()
        {
            trace.RecordRead();
            use.RecordContext();
            (use.IsStarted, use.IsReading) = (true, true);
            try
            {
                if (await NextLengthAsync() is not { } length)
                {
                    use.IsFinished = true;
                    return false;
                }

                Current = trace.Subject.KeepsEveryItem ? Marked(length) : Text(_count++, length);
                trace.RecordItem(Current, host.Now);
                return true;
            }
            finally
            {
                use.IsReading = false;
            }
        }

        public async ValueTask DisposeAsync()
        {
            use.RecordContext();
            if (_plan.CleanupMilliseconds > 0)
            {
                await host.CleanUpAsync(TimeSpan.FromMilliseconds(_plan.CleanupMilliseconds));
            }

            use.RecordDisposal();
            onDisposed?.Invoke();
            host.Post(static () => { });
            if (_plan.ThrowsOnDispose && use.Disposals == 1)
            {
                throw Fault("on disposal");
            }
        }

        private string Marked(int length)
        {
            var text = length == 0 ? "" : ItemMarkers.Of(_count++).PadRight(length, 'x');
            trace.MarkedItems = _count;
            return text;
        }

        private async ValueTask<int?> NextLengthAsync()
        {
            while (true)
            {
                if (trace.Plan.Shutdown is { } shutdown && shutdown.AtStep == _step && _step <= _plan.Steps.Length)
                {
                    host.ShutDownAfter(TimeSpan.FromMilliseconds(shutdown.AfterMilliseconds));
                }

                if (_step++ >= _plan.Steps.Length)
                {
                    return await EndAsync(_step - 1 - _plan.Steps.Length);
                }

                var (kind, amount) = _plan.Steps[_step - 1];
                switch (kind)
                {
                    case StepKind.Item:
                        return amount;
                    case StepKind.Block:
                        host.Block(TimeSpan.FromMilliseconds(amount));
                        break;
                    default:
                        await host.WaitAsync(TimeSpan.FromMilliseconds(amount), ObservedToken);
                        break;
                }
            }
        }

        private async ValueTask<int?> EndAsync(int readsPastSteps)
        {
            switch (_plan.End)
            {
                case SourceEnd.Throws:
                    trace.HasReadFailed = true;
                    throw Fault("as planned");
                case SourceEnd.Stalls when readsPastSteps == 0:
                    await host.StallAsync(ObservedToken);
                    return 1;
                case SourceEnd.Endless when readsPastSteps < EndlessCount:
                    return EndlessLength;
                case SourceEnd.Endless when readsPastSteps == EndlessCount:
                    await host.OnExhaustedAsync(ObservedToken);
                    return null;
                default:
                    return null;
            }
        }

        private InjectedFaultException Fault(string when)
        {
            trace.SourceThrew = true;
            return new($"The source failed {when}.");
        }
    }

    private sealed class HotObservable(Trace trace, IPlanHost host) : IObservable<string>
    {
        public IDisposable Subscribe(IObserver<string> observer)
        {
            var subscription = new CancellationDisposable();
            var use = new SourceUse(subscription.Token);
            trace.Uses.Enqueue(use);
            use.RecordContext();
            host.Post(() => _ = PushAsync(new Enumerator(trace, host, new(subscription.Token)), observer, use));
            return new Subscription(subscription, use, host);
        }

        private async Task PushAsync(Enumerator items, IObserver<string> observer, SourceUse use)
        {
            try
            {
                use.IsStarted = true;
                while (!use.Token.IsCancellationRequested && await items.MoveNextAsync())
                {
                    observer.OnNext(items.Current);
                    await host.WaitAsync(TimeSpan.Zero, CancellationToken.None);
                }

                use.IsFinished = !use.Token.IsCancellationRequested;
                observer.OnCompleted();
            }
            catch (Exception exception)
            {
                observer.OnError(exception);
            }
        }

        // Not Disposable.Create, which would hide a second disposal.
        private sealed class Subscription(IDisposable inner, SourceUse use, IPlanHost host) : IDisposable
        {
            public void Dispose()
            {
                inner.Dispose();
                use.RecordDisposal();
                host.Post(static () => { });
            }
        }
    }
}
