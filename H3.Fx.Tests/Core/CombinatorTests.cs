namespace H3.Fx.Tests.Core;

public class CombinatorTests
{
    private static readonly Event Request = EventBuilder.Get().Build();

    [Fact]
    public async Task When_declines_for_a_handler_and_skips_for_middleware()
    {
        var hello = Handler.From(_ => "Hello");
        var deny = Middleware.MapResult(_ => Result.Error(403));

        Assert.Equal(Result.Pass(), await hello.When(_ => false)(Request));
        Assert.Equal("Hello", await hello.When(_ => true)(Request));
        Assert.Equal("Hello", await deny.When(_ => false).Then(hello)(Request));
        Assert.Equal(403, (await deny.When(_ => true).Then(hello)(Request)).Status);
    }

    [Fact]
    public async Task Recover_takes_only_its_type_keeps_inner_headers_and_silences_the_log()
    {
        var logs = new Logs();
        var app = new App()
            .Use(Middleware.Recover((FormatException bad) => Result.Error(422, bad.Message)))
            .Use(Middleware.MapResult(result => result.WithHeader("Request-Id", "7")))
            .Get("/format", _ => throw new FormatException("bad"))
            .Get("/other", _ => throw new TimeoutException());
        await using (var server = await app.StartInMemoryAsync(configure: logs.Capture))
        {
            var recovered = await server.CreateClient().AskAsync("/format");
            Assert.Equal((422, "bad", "7"), (recovered.Status, recovered.Detail, recovered["Request-Id"]));
            Assert.Equal(500, (await server.CreateClient().AskAsync("/other")).Status);
        }

        Assert.IsType<TimeoutException>(Assert.Single(logs.Errors).Exception);
    }

    [Fact]
    public async Task Timeout_answers_504_cancels_the_handler_and_disposes_its_late_stream()
    {
        var (time, cancelled, finish, stream) =
            (new AnnouncingClock(), new Once(), new Once(), new SequenceStream("late"));
        using var client = new App().Use(Middleware.Timeout(TimeSpan.FromSeconds(5))).Get("/", async e =>
        {
            e.Aborted.Register(cancelled.Set);
            await finish;
            return Result.Stream(stream);
        }).CreateClient(Http.With(time));

        var asking = client.AskAsync("/");
        await time.AdvanceOnceAwaitedAsync(TimeSpan.FromSeconds(5));

        Assert.Equal(504, (await asking).Status);
        await cancelled;
        finish.Set();
        await stream.Disposed;
    }

    [Fact]
    public async Task Timeout_does_not_limit_a_stream_or_mistake_the_handlers_own_timeout()
    {
        var (time, more) = (new AnnouncingClock(), new Once());
        using var client = new App().Use(Middleware.Timeout(TimeSpan.FromSeconds(5)))
            .Get("/", e =>
                Result.Iterable(Sources.Of(new string('a', 20_000)).ThenWait(more.Task, e.Aborted).Append("b")))
            .Get("/own", _ => throw new TimeoutException())
            .CreateClient(Http.With(time));

        using var response = await client.OpenAsync();
        time.Advance(TimeSpan.FromSeconds(10));
        more.Set();

        Assert.EndsWith("ab", await response.Content.ReadAsStringAsync());
        Assert.Equal(500, (await client.AskAsync("/own")).Status);
    }

    [Fact]
    public async Task Lazy_builds_once_for_concurrent_requests_and_again_after_a_failure()
    {
        var (builds, ready) = (0, new Once());
        var lazy = Handler.Lazy(async () =>
        {
            if (++builds == 1)
            {
                throw new IOException();
            }

            await ready;
            return Handler.From(_ => "built");
        });
        Assert.Equal(0, builds);

        await Assert.ThrowsAsync<IOException>(() => lazy(Request).AsTask());
        var waiting = Task.WhenAll(lazy(Request).AsTask(), lazy(Request).AsTask());
        ready.Set();

        Assert.Equal(["built", "built"], await waiting);
        Assert.Equal(2, builds);
        Assert.Equal("plain", await Handler.Lazy(() => Handler.From(_ => "plain"))(Request));
    }
}
