using System.Runtime.CompilerServices;

namespace H3.Fx.Tests.Testing;

/// <summary>The route laws' verdict on a body is the same however slowly that comes.</summary>
[Trait("Tier", "Slow")]
public class SlowRouteTests
{
    private static readonly Input<int> By = From.Query<int>("by");

    private static readonly Dictionary<string, (RouteLaw Law, string Words, Func<App> App)> Wrong = new()
    {
        ["a page echoes late"] = (RouteLaw.Escaping, "?q=%3Czq%3E'", () =>
            new App().Get("/", From.Query("q"), q => Result.Html(Late(Html.Raw("<p>"), () => Html.Raw(q))))),
        ["events break off late"] = (RouteLaw.NoServerError, "DivideByZeroException", () =>
            new App().Get("/", By, by => Result.EventStream(Late(0, () => 1 / (by - 2))))),
        ["a late line is wrong for one input"] = (RouteLaw.Declared, "?by=-1'", () => new App()
            .Get("/", By, by => Result.JsonLines(Late<object>(0, () => by < 0 ? "none" : by)))
            .ProducesJsonLines<int>()),
        ["a late element is wrong"] = (RouteLaw.Declared, "does not fit", () =>
            new App().Get("/", _ => Result.JsonArray(Late<object>(0, () => "one"))).Produces<int[]>()),
    };

    public static TheoryData<string> WrongNames => [.. Wrong.Keys];

    [Theory, MemberData(nameof(WrongNames))]
    public async Task A_fault_that_comes_late_is_caught(string name)
    {
        var (law, words, app) = Wrong[name];

        var broken = await Assert.ThrowsAsync<RouteLawException>((RouteLaws.For(app()) with { Count = 0 }).VerifyAsync);

        Assert.True(broken.Law == law && broken.Message.Contains(words), broken.Message);
    }

    [Theory, InlineData("Content-Length", "10"), InlineData("Content-Type", "application/json")]
    public async Task A_body_that_has_to_end_and_stops_short_hangs(string header, string value)
    {
        var app = new App().Get("/", _ => Result.Iterable(Sources.Of("[").ThenWait()).WithHeader(header, value));

        var broken = await Assert.ThrowsAsync<RouteLawException>(
            (RouteLaws.For(app) with { Timeout = TimeSpan.FromSeconds(3) }).VerifyAsync);

        Assert.True(broken.Law == RouteLaw.NoHang && broken.Message.Contains("did not end in time"), broken.Message);
    }

    [Fact]
    public async Task Quiet_streams_pass_and_are_waited_for_together()
    {
        var (rooms, listeners, most) = (new Topics<string>(), 0, 0);
        var app = new App()
            .Get("/", By, by => Result.EventStream(rooms[$"{by}"]))
            .OnRequest(_ => most = Math.Max(most, Interlocked.Increment(ref listeners)))
            .OnOutcome((_, _) => Interlocked.Decrement(ref listeners));

        await (RouteLaws.For(app) with { Count = 5, Timeout = TimeSpan.FromSeconds(5) }).VerifyAsync();

        Assert.InRange(most, 3, int.MaxValue);
        Assert.Equal(0, listeners);
    }

    [Fact]
    public async Task A_route_is_not_blamed_for_refusing_a_request_beside_another()
    {
        var open = 0;
        var app = new App()
            .Get("/", By, by => Volatile.Read(ref open) > 0 ? Result.Error(503) : Result.JsonLines(AloneAsync()));

        await (RouteLaws.For(app) with { Count = 0 }).VerifyAsync();

        async IAsyncEnumerable<int> AloneAsync()
        {
            Interlocked.Increment(ref open);
            try
            {
                yield return 1;
                await Task.Delay(100);
            }
            finally
            {
                Interlocked.Decrement(ref open);
            }
        }
    }

    private static async IAsyncEnumerable<T> Late<T>(
        T first, Func<T> make, [EnumeratorCancellation] CancellationToken stop = default)
    {
        yield return first;
        await Task.Delay(100, stop);
        yield return make();
    }
}
