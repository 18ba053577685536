using System.Reactive.Linq;
using System.Runtime.CompilerServices;
using System.Text;
using System.Threading.Channels;
using FsCheck;
using FsCheck.Fluent;
using FsCheck.Xunit;

namespace H3.Fx.Tests.Testing;

[Trait("Tier", "Slow")]
public class StreamLawsTests
{
    private static readonly Dictionary<string, Func<IAsyncEnumerable<string>, Result>> Sound = new()
    {
        ["map"] = source => Result.Iterable(source.Select(text => $"[{text}]")),
        ["map to less"] = source => Result.JsonLines(source.Select(text => text.Length)),
        ["filter"] = source => Result.EventStream(source.Where(text => text.Length % 2 == 0)),
        ["filter everything"] = source => Result.Iterable(source.Where(text => text.StartsWith('!'))),
        ["batch"] = source => Result.JsonArray(source.Chunk(1000)),
        ["take"] = source => Result.Iterable(source.Take(2)),
        ["header and footer"] = source => Result.Iterable(source.Prepend("<").Append(">")),
        ["count"] = source => Result.JsonLines(CountAsync(source)),
        ["another thread"] = source => Result.Iterable(source.Take(20).Select(OnThePoolAsync)),
    };

    private static readonly Dictionary<string, (StreamLaw, Func<IAsyncEnumerable<string>, Result>)> Unsound = new()
    {
        ["swallows"] = (StreamLaw.VisibleFailure, source => Result.Iterable(SwallowAsync(source))),
        ["swallows with Ix"] =
            (StreamLaw.VisibleFailure, source => Result.EventStream(source.Catch(Sources.Of("oops")))),
        ["swallows on another thread"] =
            (StreamLaw.VisibleFailure, source => Result.Iterable(SwallowAsync(source).Take(20).Select(OnThePoolAsync))),
        ["leaks"] = (StreamLaw.Cleanup, source => Result.Iterable(LeakAsync(source))),
        ["drops the token"] = (StreamLaw.Cleanup, source => Result.Iterable(DeafAsync(source))),
        ["collects"] = (StreamLaw.Backpressure, source => Result.Iterable(source.Reverse())),
        ["collects little"] =
            (StreamLaw.Backpressure, source => Result.JsonArray(source.Select(text => text.Length).Order())),
        ["reads ahead"] = (StreamLaw.Backpressure, source => Result.Iterable(PrefetchAsync(source))),
        ["starts early"] = (StreamLaw.NoBodyNoWork, source => Result.Iterable(StartEarly(source))),
    };

    public static TheoryData<string> SoundNames => [.. Sound.Keys];

    public static TheoryData<string> UnsoundNames => [.. Unsound.Keys];

    [Theory, MemberData(nameof(SoundNames))]
    public Task A_sound_handler_passes(string name) => StreamLaws.VerifyAsync(Sound[name]);

    [Theory, MemberData(nameof(UnsoundNames))]
    public async Task An_unsound_handler_is_caught(string name)
    {
        var (law, handler) = Unsound[name];

        var broken = await Assert.ThrowsAsync<StreamLawException>(() => StreamLaws.VerifyAsync(handler));

        Assert.Equal(law, broken.Law);
        await Assert.ThrowsAsync<StreamLawException>(() => StreamLaws.For(handler).VerifyAsync(broken.Plan));
    }

    [Fact]
    public Task An_empty_event_stream_whose_slow_cleanup_fails_is_not_blamed_for_its_headers() => StreamLaws
        .For(source => Result.EventStream(source))
        .VerifyAsync(new FaultPlan { Source = new() { ThrowsOnDispose = true, CleanupMilliseconds = 1 } });

    [Fact]
    public async Task The_message_gives_the_law_the_shrunk_plan_and_the_seed()
    {
        var check = StreamLaws.For(source => Result.Iterable(SwallowAsync(source))) with { Seed = 42 };

        var broken = await Assert.ThrowsAsync<StreamLawException>(check.VerifyAsync);

        Assert.Equal(
            [
                "The law VisibleFailure is broken: the source threw, but the client saw a clean end. "
                + "Let the exception through.",
                "Plan: The source throws.",
                "Seed: 42",
            ],
            broken.Message.Split(Environment.NewLine));
    }

    [Property(MaxTest = 50)]
    public Property The_check_is_also_a_property() => StreamLaws.Property(source => Result.JsonLines(source));

    [Fact]
    public void The_property_fails_for_an_unsound_handler()
    {
        var property = StreamLaws.Property(source => Result.Iterable(SwallowAsync(source)));

        var failure = Assert.ThrowsAny<Exception>(() => property.Check(Config.QuickThrowOnFailure.WithReplay(1, 3)));

        Assert.Contains("VisibleFailure", failure.ToString());
    }

    [Fact]
    public void The_property_fails_for_a_handler_that_refuses_the_request() =>
        Assert.Contains("answered 401", FailureOfOneCase(StreamLaws.Property(_ => Result.Error(401))));

    [Fact]
    public void The_property_tries_the_commonest_faults_whatever_is_generated()
    {
        var check = StreamLaws.For(source => Result.EventStream(source.ToObservable().ToList())) with
        {
            Plans = Arb.From(Gen.Constant(new FaultPlan())),
            StallTimeout = TimeSpan.FromMilliseconds(100),
        };

        Assert.Contains("Backpressure", FailureOfOneCase(check.ToProperty()));
    }

    [Fact]
    public async Task Slow_real_work_does_not_hide_a_swallowed_failure()
    {
        var check = StreamLaws.For(source => Result.Iterable(SwallowAsync(source).Concat(SlowAsync(2, 300))));

        var broken = await Assert.ThrowsAsync<StreamLawException>((check with { Count = 0 }).VerifyAsync);

        Assert.Equal(StreamLaw.VisibleFailure, broken.Law);
    }

    [Theory, InlineData(10_000, 10), InlineData(1, 100_000)]
    public async Task A_handler_too_slow_to_be_seen_to_its_end_proves_nothing_and_says_so(int count, int milliseconds)
    {
        var check = StreamLaws.For(source => Result.Iterable(SlowAsync(count, milliseconds).Concat(source))) with
        {
            StallTimeout = TimeSpan.FromMilliseconds(100),
            Budget = TimeSpan.FromMilliseconds(200),
        };

        var refusal = await Assert.ThrowsAsync<InvalidOperationException>(check.VerifyAsync);

        Assert.Contains("too long in real time", refusal.Message);
    }

    [Fact]
    public async Task A_deadlock_that_only_a_long_source_reaches_does_not_pass()
    {
        var check = StreamLaws.For(source => Result.Iterable(FillThenReadAsync(source))) with
        {
            StallTimeout = TimeSpan.FromMilliseconds(100),
        };

        Assert.Contains("deadlock", (await Assert.ThrowsAsync<InvalidOperationException>(check.VerifyAsync)).Message);

        static async IAsyncEnumerable<string> FillThenReadAsync(
            IAsyncEnumerable<string> source, [EnumeratorCancellation] CancellationToken token = default)
        {
            var queue = Channel.CreateBounded<string>(16);
            await foreach (var item in source.WithCancellation(token))
            {
                await queue.Writer.WriteAsync(item, token);
            }

            while (queue.Reader.TryRead(out var item))
            {
                yield return item;
            }
        }
    }

    [Fact]
    public async Task The_clock_waits_for_a_thread_that_works_for_longer_than_the_patience()
    {
        var check = StreamLaws.For((source, e) => Result.Iterable(source
            .Select(async (string text, CancellationToken token) => await Task.Run(() => Work(text), token))
            .FailIfSilentFor(TimeSpan.FromSeconds(5), e.Time)));

        await (check with { StallTimeout = TimeSpan.FromMilliseconds(200) })
            .VerifyAsync(new FaultPlan { Source = new() { Steps = [SourceStep.Item()] } });

        static string Work(string text)
        {
            for (var end = Environment.TickCount64 + 400; Environment.TickCount64 < end;)
            {
                Thread.SpinWait(100);
            }

            return text;
        }
    }

    [Fact]
    public Task Items_can_be_of_any_type() =>
        (StreamLaws.For(index => new DateOnly(2030, 1, 1).AddDays(index), days => Result.JsonArray(days)) with
        {
            Count = 50
        }).VerifyAsync();

    [Fact]
    public async Task A_handler_that_uses_the_events_clock_runs_in_virtual_time()
    {
        LawCheck[] checks =
        [
            StreamLaws.For((source, e) => Result.EventStream(Late(source, e))),
            StreamLaws.For(index => index, (numbers, e) => Result.JsonLines(Late(numbers, e))),
            StreamLaws.ForSocket((incoming, e) => Late(incoming, e)),
            StreamLaws.ForSocket(index => $"add {index}", (incoming, e) => Late(incoming, e)),
        ];

        await Task.WhenAll(checks.Select(check => (check with { Count = 50 }).VerifyAsync()));

        static IAsyncEnumerable<T> Late<T>(IAsyncEnumerable<T> items, Event e) =>
            items.Select(async (T item, CancellationToken token) =>
            {
                await Task.Delay(TimeSpan.FromMinutes(1), e.Time, token);
                return item;
            });
    }

    [Fact]
    public async Task Middleware_is_checked_around_a_streaming_handler()
    {
        static LawCheck Wrapping(Func<IAsyncEnumerable<string>, IAsyncEnumerable<string>> wrap) =>
            StreamLaws.ForMiddleware(
                Middleware.MapResult(result => result is Result.Iterable { Source: IAsyncEnumerable<string> lines }
                    ? result.WithBody(Result.Iterable(wrap(lines)))
                    : result));

        await (Wrapping(lines => lines.Select(line => line.ToUpperInvariant())) with { Count = 50 }).VerifyAsync();
        await Assert.ThrowsAsync<StreamLawException>(Wrapping(lines => SwallowAsync(lines)).VerifyAsync);
    }

    [Fact]
    public async Task A_handler_that_refuses_the_request_proves_nothing_and_says_so()
    {
        var guarded = StreamLaws.ForMiddleware(
            Middleware.From((e, next) => e.Headers["key"] is null ? new(Result.Error(401)) : next(e)));

        var refusal = await Assert.ThrowsAsync<InvalidOperationException>(guarded.VerifyAsync);

        Assert.Contains("answered 401", refusal.Message);
        await (guarded with { Count = 20, Request = EventBuilder.Get().WithHeader("key", "1") }).VerifyAsync();
    }

    [Fact]
    public async Task Upload_handlers_are_checked_for_cuts_and_splits()
    {
        var request = EventBuilder.Post().WithBody("größe × 表");
        Task Verify(Handler handler) => StreamLaws.ForUpload(handler, request).VerifyAsync();

        await Verify(async e => await e.Body.ReadTextAsync());
        var swallowed = await Assert.ThrowsAsync<StreamLawException>(
            () => Verify(async e => $"{await SwallowAsync(e.Body.Chunks()).Select(c => c.Length).SumAsync()}"));
        var misread = await Assert.ThrowsAsync<StreamLawException>(() => Verify(e =>
            new(Result.Iterable(e.Body.Chunks().Select(chunk => Encoding.UTF8.GetString(chunk.Span))))));

        Assert.Contains("cut off at byte 0", swallowed.Message);
        Assert.Contains("depends on where the upload was split", misread.Message);
    }

    [Fact]
    public async Task A_seed_replays_exactly()
    {
        Assert.Equal(await ReplayAsync(seed: 5), await ReplayAsync(seed: 5));
        Assert.NotEqual(await ReplayAsync(seed: 5), await ReplayAsync(seed: 6));

        static async Task<List<string>> ReplayAsync(ulong seed)
        {
            var runs = new List<string>();
            foreach (var plan in FaultPlans.Streams.Generator.Sample(100, new Rnd(seed), 100))
            {
                var subject = new HandlerUnderTest(source => _ => new(Result.EventStream(source)));
                var trace = await Simulation.RunAsync(subject, plan, new(Waiting.Limit));
                runs.Add($"{plan} {trace.Outcome} {trace.ClientEnd} {trace.Timings!.Served} "
                    + $"{string.Concat(trace.Arrivals)}");
            }

            return runs;
        }
    }

    [Property]
    public Property Shrinking_always_comes_to_an_end() => Prop.ForAll(FaultPlans.Streams, plan =>
    {
        var steps = 0;
        for (; steps < 5000 && FaultPlans.Shrink(plan).LastOrDefault() is { } simpler; steps++)
        {
            plan = simpler;
        }

        Assert.Equal("The source ends.", plan.ToString());
    });

    private static string FailureOfOneCase(Property property) =>
        Assert.ThrowsAny<Exception>(() => property.Check(Config.QuickThrowOnFailure.WithMaxTest(1))).ToString();

    private static async IAsyncEnumerable<string> SlowAsync(
        int count, int milliseconds, [EnumeratorCancellation] CancellationToken token = default)
    {
        for (var done = 0; done < count; done++)
        {
            await Task.Delay(milliseconds, token);
            yield return "late";
        }
    }

    private static async ValueTask<string> OnThePoolAsync(string text, CancellationToken token) =>
        await Task.Run(() => text, token).ConfigureAwait(false);

    private static async IAsyncEnumerable<int> CountAsync(
        IAsyncEnumerable<string> source, [EnumeratorCancellation] CancellationToken token = default)
    {
        yield return await source.CountAsync(token);
    }

    private static async IAsyncEnumerable<T> SwallowAsync<T>(
        IAsyncEnumerable<T> source, [EnumeratorCancellation] CancellationToken token = default)
    {
        await using var items = source.GetAsyncEnumerator(token);
        while (await TryMoveAsync())
        {
            yield return items.Current;
        }

        async Task<bool> TryMoveAsync()
        {
            try
            {
                return await items.MoveNextAsync();
            }
            catch (Exception)
            {
                return false;
            }
        }
    }

    private static async IAsyncEnumerable<string> LeakAsync(
        IAsyncEnumerable<string> source, [EnumeratorCancellation] CancellationToken token = default)
    {
        var items = source.GetAsyncEnumerator(token);
        while (await items.MoveNextAsync())
        {
            yield return items.Current;
        }

        await items.DisposeAsync();
    }

    private static async IAsyncEnumerable<string> DeafAsync(IAsyncEnumerable<string> source)
    {
        await foreach (var item in source)
        {
            yield return item;
        }
    }

    private static async IAsyncEnumerable<string> PrefetchAsync(
        IAsyncEnumerable<string> source, [EnumeratorCancellation] CancellationToken token = default)
    {
        await foreach (var item in StartEarly(source, Channel.CreateUnbounded<string>(), token).WithCancellation(token))
        {
            yield return item;
        }
    }

    private static IAsyncEnumerable<string> StartEarly(IAsyncEnumerable<string> source)
    {
        var first = source.FirstOrDefaultAsync("").AsTask();
        return Sources.Of(0).Select(async (int _, CancellationToken _) => await first);
    }

    private static IAsyncEnumerable<string> StartEarly(
        IAsyncEnumerable<string> source, Channel<string> queue, CancellationToken token)
    {
        _ = FillAsync();
        return queue.Reader.ReadAllAsync(token);

        async Task FillAsync()
        {
            try
            {
                await foreach (var item in source.WithCancellation(token))
                {
                    queue.Writer.TryWrite(item);
                }

                queue.Writer.Complete();
            }
            catch (Exception exception)
            {
                queue.Writer.Complete(exception);
            }
        }
    }
}
