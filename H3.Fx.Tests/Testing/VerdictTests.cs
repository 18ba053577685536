using System.Net.ServerSentEvents;
using System.Reactive.Linq;
using System.Threading.Channels;
using H3.Fx.Samples.Handlers;
using static H3.Fx.Testing.StreamLaws;
using static H3.Fx.Tests.Testing.UserOperators;

namespace H3.Fx.Tests.Testing;

/// <summary>The kit's verdict on handlers as users write them.</summary>
[Trait("Tier", "Slow")]
public class VerdictTests
{
    private static readonly TimeSpan Window = TimeSpan.FromMilliseconds(5);

    // Few by default, since some of these handlers take real time.
    private static readonly int Plans =
        int.Parse(Environment.GetEnvironmentVariable("H3FX_VERDICT_PLANS") ?? "15", provider: null);

    private static readonly Dictionary<string, LawCheck> Sound = new()
    {
        ["batches"] = Keeping(For(source => Result.JsonLines(BatchesAsync(source)))),
        ["shouts"] = Keeping(For(source => Result.Iterable(source.Select(text => text.ToUpperInvariant())))),
        ["numbers its events"] = Keeping(For(source => Result.EventStream(
            source.Select((text, index) => new SseItem<string>(text, "row") { EventId = $"{index}" })))),
        ["makes a table"] = Keeping(For(source => Result.Html(source.Select(text => Html.Of($"<td>{text}</td>"))))),
        ["writes CSV"] = Keeping(For(source => Result.Csv(source, ("text", text => text)))),
        ["has rows of its own"] = Keeping(For(id => new Row(id), rows => Result.JsonArray(rows))),
        ["prefetches"] = Keeping(For(source => Result.Iterable(PrefetchAsync(source)))),
        ["prefetches on the pool"] = Keeping(For(source => Result.Iterable(PrefetchAsync(source, isOnPool: true)))),
        ["times a producer on the pool"] = Keeping(For((source, e) => Result.EventStream(
            PrefetchAsync(source, isOnPool: true).FailIfSilentFor(TimeSpan.FromSeconds(5), e.Time)))),
        ["awaits a permission first"] = Keeping(For(async (source, e) =>
        {
            await Task.Delay(TimeSpan.FromSeconds(1), e.Time);
            return Result.JsonLines(source);
        })),
        ["counts before it answers"] =
            For(async (source, e) => Result.Json(await source.Take(9).CountAsync(e.Aborted))) with
            {
                Except = [StreamLaw.NoBodyNoWork],
            },
        ["reports a failure as its last event"] =
            Reporting(Keeping(For(source => Result.EventStream(WithFinalItemAsync(source, "failed"))))),
        ["has a deadline"] = Keeping(For((source, e) => Result.Iterable(WithDeadlineAsync(source, e.Time)))),
        ["buffers by count in Rx"] = Keeping(For(source => Result.EventStream(source.ToObservable().Buffer(100)))),
        ["buffers by time in Rx"] = Keeping(For(source =>
            Result.JsonLines(source.ToObservable().Buffer(Window).ToAsyncEnumerable(256)))),
        ["throttles in Rx"] = For(source => Result.EventStream(source.ToObservable().Throttle(Window))),
        ["buffers through Rx"] = Keeping(For(source => Result.JsonLines(source.Through(rx => rx.Buffer(Window * 10))))),
        ["throttles through Rx"] = For(source => Result.EventStream(source.Through(rx => rx.Throttle(Window)))),
        ["merges a quiet feed"] = Keeping(For(source => Result.EventStream(source.MergeWith(QuietAsync())))),
        ["batches in time"] = Keeping(For((source, e) =>
            Result.JsonLines(source.FailIfSilentFor(TimeSpan.FromSeconds(5), e.Time).Batch(10, Window, e.Time)))),
        ["stays open"] =
            For(source => Result.EventStream(source.Concat(QuietAsync()))) with { Except = [StreamLaw.Promptness] },
        ["echoes on a socket"] = Keeping(ForSocket(incoming => EchoAsync(incoming))),
        ["sends on a socket"] = Keeping(For(source => Result.WebSocket(_ => source.Select(text => new { text })))),
        ["parses on a socket"] = Keeping(ForSocket(
            id => $"add {id}", incoming => incoming.Select(message => new Row(int.Parse(message.Text[4..], null))))),
    };

    private static readonly Dictionary<string, (StreamLaw Law, string Words, LawCheck Check)> Wrong = new()
    {
        ["peeks"] = (StreamLaw.ReadOnce, "2 times", For(source => Result.Iterable(PeekAsync(source)))),
        ["pairs neighbours"] =
            (StreamLaw.ReadOnce, "2 times", For(source => Result.JsonLines(source.Zip(source.Skip(1), string.Concat)))),
        ["forgets its tail"] = Loses("0 of", source => Result.JsonLines(BatchesAsync(source, sendsTail: false))),
        ["overlaps its batches"] = Loses("50 was sent again", source =>
            Result.JsonArray(BatchesAsync(source, clears: false))),
        ["loses the item that overflows"] = Loses("item 51 had not", source =>
            Result.EventStream(BatchesAsync(source, keepsOverflow: false))),
        ["drops the oldest"] = Loses("had not been", source =>
            Result.EventStream(PrefetchAsync(source, BoundedChannelFullMode.DropOldest))),
        ["reverses each page"] = Loses("before item 1", source =>
            Result.Iterable(source.Chunk(2).SelectMany(page => Enumerable.Reverse(page)))),
        ["has a hidden cap"] = Loses("before the source had", source => Result.JsonArray(source.Take(1000))),
        ["keeps the latest in Rx"] = Loses("had not been", source =>
            Result.Iterable(source.ToObservable().TakeLast(2).ToAsyncEnumerable(16))),
        ["skips a row of its own"] =
            (StreamLaw.EveryItem, "0 of", Keeping(For(id => new Row(id), rows => Result.JsonLines(rows.Skip(1))))),
        ["never tells its channel of a failure"] = (StreamLaw.VisibleFailure, "went on waiting",
            For(source => Result.Iterable(PrefetchAsync(source, passesFailure: false)))),
        ["never completes its channel"] = (StreamLaw.Promptness, "went on waiting",
            For(source => Result.Iterable(PrefetchAsync(source, passesEnd: false)))),
        ["leaves its producer running"] = (StreamLaw.Cleanup, "Await the source's disposal",
            For(source => Result.Iterable(PrefetchAsync(source, awaitsProducer: false)))),
        ["leaves its producer on the pool"] = (StreamLaw.Cleanup, "Await the source's disposal",
            For(source => Result.Iterable(PrefetchAsync(source, awaitsProducer: false, isOnPool: true)))),
        ["reports a failure unannounced"] = (StreamLaw.VisibleFailure, "clean end",
            For(source => Result.EventStream(WithFinalItemAsync(source, "failed")))),
        ["says done whatever happened"] = (StreamLaw.VisibleFailure, "the same as",
            Reporting(For(source => Result.EventStream(WithFinalItemAsync(source, "done"))))),
        ["abandons a slow read"] =
            (StreamLaw.Cleanup, "pending", For((source, e) => Result.Iterable(AbandonSlowReadAsync(source, e.Time)))),
        ["merges with Ix"] = (StreamLaw.VisibleFailure, "a.MergeWith(b)",
            For(source => Result.EventStream(AsyncEnumerableEx.Merge(source, QuietAsync())))),
        ["loads it all first"] = (StreamLaw.Backpressure, "fill the memory",
            For(async (source, e) => Result.Json(await source.ToListAsync(e.Aborted)))),
        ["collects in Rx"] = (StreamLaw.Backpressure, "fill the memory",
            For(source => Result.EventStream(source.ToObservable().ToList()))),
        ["collects through Rx"] = (StreamLaw.Backpressure, "fill the memory",
            For(source => Result.JsonLines(source.Through(rx => rx.TakeLast(100_000))))),
        ["leaves Rx by Ix's unbounded bridge"] = (StreamLaw.Backpressure, "fill the memory",
            For(source => Result.JsonLines(source.ToObservable().Buffer(10).ToAsyncEnumerable()))),
        ["hangs up on an empty message"] =
            (StreamLaw.EveryItem, "before the source had", Keeping(ForSocket(incoming => EchoAsync(incoming, true)))),
        ["sorts on a socket"] = (StreamLaw.Backpressure, "fill the memory",
            For(source => Result.WebSocket(_ => source.Order(StringComparer.Ordinal)))),
    };

    public static TheoryData<string> SoundNames => [.. Sound.Keys];

    public static TheoryData<string> WrongNames => [.. Wrong.Keys];

    [Theory, MemberData(nameof(SoundNames))]
    public Task A_sound_handler_passes(string name) => (Sound[name] with { Count = Plans }).VerifyAsync();

    [Theory, MemberData(nameof(WrongNames))]
    public async Task A_wrong_handler_is_caught_for_the_right_reason(string name)
    {
        var (law, words, check) = Wrong[name];

        // These wait for ever, so there is no need to be patient with them.
        var hangs = words == "went on waiting" || name is "collects in Rx" or "collects through Rx" or "merges with Ix";
        var broken = await Assert.ThrowsAsync<StreamLawException>(
            (hangs ? check with { StallTimeout = TimeSpan.FromMilliseconds(100) } : check).VerifyAsync);

        Assert.True(broken.Law == law && broken.Message.Contains(words), broken.Message);
    }

    [Fact]
    public Task A_timeout_may_come_out_after_the_connection_is_gone() => Sound["has a deadline"].VerifyAsync(new()
    {
        Source = new() { End = SourceEnd.Stalls, CleanupMilliseconds = 26_000 },
        Shutdown = new(AtStep: -1),
    });

    [Fact]
    public Task A_timeout_and_a_failed_disposal_are_two_failures() => Sound["batches in time"]
        .VerifyAsync(new() { Source = new() { End = SourceEnd.Stalls, ThrowsOnDispose = true } });

    [Fact]
    public async Task Leaving_out_a_law_leaves_the_others_in()
    {
        var check =
            For(source => Result.Iterable(PeekAsync(source))) with { Count = 10, Except = [StreamLaw.ReadOnce] };
        await check.VerifyAsync();

        var broken = await Assert.ThrowsAsync<StreamLawException>(
            (Wrong["forgets its tail"].Check with { Except = check.Except }).VerifyAsync);
        Assert.Equal(StreamLaw.EveryItem, broken.Law);
    }

    [Fact]
    public async Task Ending_a_built_event_cancels_it_and_disposes_what_it_owns_once()
    {
        var (e, disposed) = (EventBuilder.Get().Build(), new List<string>());
        var aborted = e.Aborted;
        e.Own(System.Reactive.Disposables.Disposable.Create(() => disposed.Add("first")));
        e.Own(System.Reactive.Disposables.Disposable.Create(() => disposed.Add("second")));
        var stream = e.Own(new MemoryStream());
        Assert.Empty(disposed);

        await e.EndAsync();
        await e.EndAsync();

        Assert.Equal(["second", "first"], disposed);
        Assert.True(aborted.IsCancellationRequested && !stream.CanRead);
        Assert.Throws<ObjectDisposedException>(() => e.Headers["Host"]);
    }

    [Fact]
    public async Task A_servers_event_cannot_be_ended()
    {
        var app = new App().Get("/", async e => (await Record.ExceptionAsync(e.EndAsync)).Message);

        Assert.StartsWith("Only an event from EventBuilder", (await app.AskAsync()).Body);
    }

    private static LawCheck Keeping(LawCheck check) => check with { KeepsEveryItem = true };

    private static LawCheck Reporting(LawCheck check) => check with { ReportsFailureInBody = true };

    private static (StreamLaw, string, LawCheck) Loses(string words, Func<IAsyncEnumerable<string>, Result> handler) =>
        (StreamLaw.EveryItem, words, Keeping(For(handler)));

    private sealed record Row(int Id);
}
