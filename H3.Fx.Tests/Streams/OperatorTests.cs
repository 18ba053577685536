using System.Reactive.Linq;
using System.Threading.Channels;
using Microsoft.Extensions.Time.Testing;

namespace H3.Fx.Tests.Streams;

public class OperatorTests
{
    private static readonly TimeSpan Second = TimeSpan.FromSeconds(1);

    private static readonly Dictionary<string, Func<IAsyncEnumerable<string>, Event, IAsyncEnumerable<string>>> All =
        new()
        {
            ["merge"] = (source, _) => Sources.Of("x", "y").MergeWith(source),
            ["batch"] = (source, e) => source.Batch(7, Second / 100, e.Time).Select(all => string.Concat(all)),
            ["silence"] = (source, e) => source.FailIfSilentFor(TimeSpan.FromDays(30), e.Time),
            ["through"] = (source, _) => source.Through(rx => rx.Zip(rx, (a, _) => a)),
        };

    private readonly FakeTimeProvider _time = new();
    private readonly Channel<int> _feed = Channel.CreateUnbounded<int>();

    public static TheoryData<string> Names => [.. All.Keys];

    [Theory, MemberData(nameof(Names))]
    public Task Each_keeps_the_laws(string name) =>
        StreamLaws.For((source, e) => Result.EventStream(All[name](source, e))).VerifyAsync();

    [Fact]
    public async Task A_merge_takes_ready_sources_in_turn() => Assert.Equal(
        "a1xb2c",
        string.Concat(await Sources.Of("a", "b", "c").MergeWith(Sources.Of("1", "2"), Sources.Of("x")).ToArrayAsync()));

    [Fact]
    public async Task A_failure_shows_at_once_beside_a_source_that_ignores_cancellation_which_is_disposed_later()
    {
        var (deaf, disposals) = (new TaskCompletionSource(), 0);
        var merged = Deaf().MergeWith(AsyncEnumerableEx.Throw<int>(new IOException()), AsyncEnumerable.Range(5, 9))
            .GetAsyncEnumerator();

        Assert.Equal((true, 5), (await merged.MoveNextAsync(), merged.Current));
        await Assert.ThrowsAsync<IOException>(() => merged.MoveNextAsync().Soon());
        var disposing = merged.DisposeAsync();
        Assert.False(disposing.IsCompleted);
        deaf.SetResult();
        await disposing;
        await merged.DisposeAsync();
        Assert.Equal(1, disposals);

        async IAsyncEnumerable<int> Deaf()
        {
            try
            {
                await deaf.Task;
                yield return 0;
            }
            finally
            {
                disposals++;
            }
        }
    }

    [Fact]
    public async Task A_batch_goes_when_full_after_its_window_or_before_a_failure()
    {
        await using var batches = _feed.Reader.ReadAllAsync().Batch(2, Second, _time).GetAsyncEnumerator();
        Array.ForEach([1, 2, 3], item => _feed.Writer.TryWrite(item));

        await batches.MoveNextAsync();
        Assert.Equal([1, 2], batches.Current);
        var next = batches.MoveNextAsync();
        _time.Advance(Second * 0.9);
        Assert.False(next.IsCompleted);
        _time.Advance(Second * 0.1);
        await next.Soon();
        Assert.Equal([3], batches.Current);
        _feed.Writer.TryWrite(4);
        _feed.Writer.Complete(new IOException());
        await batches.MoveNextAsync().Soon();
        Assert.Equal([4], batches.Current);
        await Assert.ThrowsAsync<IOException>(() => batches.MoveNextAsync().Soon());
    }

    [Fact]
    public async Task Only_the_wait_for_the_source_counts_as_silence()
    {
        await using var items = _feed.Reader.ReadAllAsync().FailIfSilentFor(Second, _time).GetAsyncEnumerator();
        _feed.Writer.TryWrite(1);
        await items.MoveNextAsync();

        _time.Advance(Second * 60);
        var next = items.MoveNextAsync();
        _time.Advance(Second * 0.9);
        Assert.False(next.IsCompleted);
        _time.Advance(Second * 0.1);

        await Assert.ThrowsAsync<TimeoutException>(() => next.AsTask().WaitAsync(CancellationToken.None));
    }

    [Fact]
    public async Task A_source_that_is_slow_to_stop_has_not_fallen_silent()
    {
        using var stop = new CancellationTokenSource();
        var deaf = new TaskCompletionSource<int>();
        var source = Sources.Of(deaf.Task).Select(async (Task<int> item, CancellationToken _) => await item);
        await using var items = source.FailIfSilentFor(Second, _time).GetAsyncEnumerator(stop.Token);
        var next = items.MoveNextAsync().AsTask();

        await stop.CancelAsync();
        _time.Advance(Second);
        var failure = await Record.ExceptionAsync(() => next);
        deaf.SetResult(1);

        Assert.IsAssignableFrom<OperationCanceledException>(failure);
    }

    [Fact]
    public async Task A_pipeline_pulls_only_what_its_output_needs_and_its_own_timers_are_heard()
    {
        var pulled = 0;
        var sums = AsyncEnumerable.Range(0, int.MaxValue).Select(_ => ++pulled).Through(rx => rx.Buffer(3));
        var last = Sources.Of("a", "b").Concat(AsyncEnumerableEx.Never<string>())
            .Through(rx => rx.Throttle(TimeSpan.FromMilliseconds(20)).Where(text => text == "b"));

        Assert.Equal((2, 6), ((await sums.Take(2).ToArrayAsync()).Length, pulled));
        Assert.Equal("b", await last.FirstAsync().Soon());
    }

    [Fact]
    public async Task A_pipeline_that_subscribes_late_misses_nothing() => Assert.Equal(
        2, await Sources.Of("a", "b").Through(rx => rx.DelaySubscription(Second / 50)).CountAsync().Soon());

    [Fact]
    public async Task A_second_failure_is_not_lost()
    {
        var merged = AsyncEnumerableEx.Throw<int>(new IOException())
            .MergeWith(AsyncEnumerableEx.Throw<int>(new FormatException()))
            .GetAsyncEnumerator();

        await Assert.ThrowsAsync<IOException>(() => merged.MoveNextAsync().AsTask());
        await Assert.ThrowsAsync<FormatException>(() => merged.DisposeAsync().AsTask());
    }

    [Fact]
    public async Task A_pipeline_that_floods_its_reader_fails_after_what_fitted()
    {
        var seen = 0;
        var flood = Sources.Of("a").Through(rx => rx.SelectMany(_ => Enumerable.Range(0, 9)), capacity: 4);

        await Assert.ThrowsAsync<BufferOverflowException>(() => flood.Select(_ => ++seen).CountAsync().AsTask());

        Assert.Equal(4, seen);
    }
}
