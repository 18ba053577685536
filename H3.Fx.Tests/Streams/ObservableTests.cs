using System.Diagnostics.Metrics;
using System.Reactive.Disposables;
using System.Reactive.Linq;
using System.Reactive.Subjects;

namespace H3.Fx.Tests.Streams;

public class ObservableTests
{
    [Fact]
    public async Task A_cold_observable_arrives_whole_however_much_it_emits_inside_subscribe()
    {
        await using var server = await new App()
            .Get("/", _ => Result.EventStream(Observable.Range(0, 1_000_000)))
            .ListenAsync();

        var count = await server.CreateClient()
            .GetEventsAsync<int>("/")
            .Where((item, index) => item.Data == index)
            .CountAsync()
            .Soon();

        Assert.Equal(1_000_000, count);
    }

    [Fact]
    public async Task An_overflow_that_shows_once_the_client_has_gone_is_no_error()
    {
        var (logs, outcome) = (new Logs(), new Once<Outcome>());
        using var client = new App()
            .OnOutcome((_, end) => outcome.Set(end))
            .Get("/", e => Result.EventStream(Sources.Of(1).ThenWait().Catch(
                (OperationCanceledException _) => Sources.Of<int>().ThenThrow(new BufferOverflowException(1)))))
            .CreateClient(logs.Capture);

        await client.GetEventsAsync<int>("/").FirstAsync().Soon();

        Assert.Equal(OutcomeKind.ClientGone, (await outcome).Kind);
        Assert.Empty(logs.Errors);
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public async Task An_endless_cold_observable_frees_its_thread_once_the_client_has_gone(bool isHandWritten)
    {
        var thread = new Once<Thread>();
        var endless = isHandWritten ? Observable.Create<int>(Loop) : Observable.Repeat(1);
        using var client = new App()
            .Get("/", _ => Result.EventStream(endless.Do(_ => thread.Set(Thread.CurrentThread))))
            .CreateClient();

        await client.GetEventsAsync<int>("/").Take(10).CountAsync().Soon();

        Assert.True((await thread).Join(Waiting.Limit));

        static IDisposable Loop(IObserver<int> observer)
        {
            foreach (var item in Sources.Endless(1))
            {
                observer.OnNext(item);
            }

            return Disposable.Empty;
        }
    }

    [Fact]
    public async Task A_source_that_loops_in_an_async_void_method_is_stopped_without_ending_the_process()
    {
        var (thread, released) = (new Once<Thread>(), new Once());
        var endless = Sources.Endless(1).ToAsyncEnumerable().Finally(released.Set).ToObservable();
        using var client = new App()
            .Get("/", _ => Result.EventStream(endless.Do(_ => thread.Set(Thread.CurrentThread))))
            .CreateClient();

        await client.GetEventsAsync<int>("/").Take(10).CountAsync().Soon();

        await released;
        Assert.True((await thread).Join(Waiting.Limit));
    }

    [Fact]
    public async Task A_client_with_its_headers_is_subscribed_and_a_push_after_it_leaves_does_nothing()
    {
        var (subject, released, outcome) = (new Subject<string>(), 0, new Once<Outcome>());
        var unsubscribed = new Once();
        var source = subject.Finally(() =>
        {
            released++;
            unsubscribed.Set();
        });
        using var client = new App()
            .OnOutcome((_, ended) => outcome.Set(ended))
            .Get("/", _ => Result.EventStream(source))
            .CreateClient();

        using (var response = await client.OpenAsync())
        {
            subject.OnNext(new string('x', 1 << 20));
            await (await response.Content.ReadAsStreamAsync()).ReadExactlyAsync(new byte[1]);
        }

        Assert.Equal(OutcomeKind.ClientGone, (await outcome).Kind);
        await unsubscribed;
        subject.OnNext("late");
        Assert.Equal((1, false), (released, subject.HasObservers));
    }

    [Fact]
    public async Task An_observable_that_fails_on_subscription_gives_a_real_status()
    {
        var result = Result.EventStream(Observable.Throw<int>(new HttpException(404)));
        using var client = new App().Get("/", _ => result).CreateClient(Http.With(new AnnouncingClock()));

        Assert.Equal(404, (await client.AskAsync("/")).Status);
    }

    [Fact]
    public async Task An_overflow_shows_even_if_unsubscribing_completes_the_observer()
    {
        var source = new CompletesOnDispose();
        await using var reader = source.ToAsyncEnumerable(1).GetAsyncEnumerator();
        var first = reader.MoveNextAsync().AsTask();
        source.Observer!.OnNext(1);
        await first.Soon();

        source.Observer.OnNext(2);
        source.Observer.OnNext(3);

        Assert.True(await reader.MoveNextAsync());
        await Assert.ThrowsAsync<BufferOverflowException>(() => reader.MoveNextAsync().AsTask());
    }

    [Theory]
    [InlineData(OverflowPolicy.Disconnect, "1 2 3 overflow", 1)]
    [InlineData(OverflowPolicy.DropOldest, "4 5 6", 3)]
    [InlineData(OverflowPolicy.DropNewest, "1 2 3", 3)]
    [InlineData(OverflowPolicy.KeepLatest, "6", 5)]
    public async Task A_full_buffer_meets_its_policy_and_drops_are_counted(
        OverflowPolicy policy, string seen, int drops)
    {
        var (subject, items, counted, thread) = (new Subject<int>(), new List<string>(), 0L, 0);
        using var listener = new MeterListener();
        listener.SetMeasurementEventCallback<long>(
            (_, value, _, _) => counted += Environment.CurrentManagedThreadId == thread ? value : 0);
        listener.EnableMeasurementEvents(Metrics.Dropped);
        await using var reader = subject.StartWith(0).ToAsyncEnumerable(3, policy).GetAsyncEnumerator();
        await reader.MoveNextAsync();
        Assert.True(SpinWait.SpinUntil(() => subject.HasObservers, Waiting.Limit));

        thread = Environment.CurrentManagedThreadId;
        Enumerable.Range(1, 6).ToList().ForEach(subject.OnNext);
        thread = 0;
        subject.OnCompleted();
        var failure = await Record.ExceptionAsync(async () =>
        {
            while (await reader.MoveNextAsync())
            {
                items.Add($"{reader.Current}");
            }
        });

        Assert.Equal(seen, string.Join(' ', failure is BufferOverflowException ? items.Append("overflow") : items));
        Assert.Equal(drops, counted);
    }

    private sealed class CompletesOnDispose : IObservable<int>
    {
        public IObserver<int>? Observer { get; private set; }

        public IDisposable Subscribe(IObserver<int> observer) => Disposable.Create((Observer = observer).OnCompleted);
    }
}
