using System.Collections.Concurrent;

namespace H3.Fx.Tests.Routing;

public class HookTests
{
    private readonly ConcurrentQueue<string> _seen = new();

    [Fact]
    public async Task Hooks_run_in_order_outside_the_middleware()
    {
        await Watched(
            new App()
                .Use(Middleware.MapResult(result => result.WithStatus(503)))
                .Get("/", _ => throw new FormatException()))
            .AskAsync();

        Assert.Equal(["request /", "response 503", "error FormatException", "outcome Completed 503"], _seen);
    }

    [Fact]
    public async Task A_late_failure_reaches_the_error_and_outcome_hooks()
    {
        var app = Watched(new App().Get("/", _ => Result.Iterable(Sources.Of("a").ThenThrow())));

        await Assert.ThrowsAsync<HttpRequestException>(() => app.AskAsync());

        Assert.Equal(["request /", "response 200", "error IOException", "outcome SourceFailed 200"], _seen);
    }

    [Fact]
    public async Task A_mounted_apps_hooks_hear_only_of_requests_that_it_answers()
    {
        var app = new App()
            .Mount("/", Watched(new App().Get("/declined", _ => Result.Pass())))
            .Get("/**", _ => "other");

        await app.AskAsync("/elsewhere");
        await app.AskAsync("/declined");

        Assert.Equal(["request /declined", "response 404"], _seen);
    }

    [Fact]
    public async Task A_request_hook_can_refuse_and_a_failing_outcome_hook_is_only_logged()
    {
        var logs = new Logs();
        var app = Watched(new App().OnRequest(_ => throw new HttpException(403)).OnOutcome(async (_, _) =>
        {
            await Task.Yield();
            throw new FormatException();
        }));
        await using (var server = await app.StartInMemoryAsync(configure: logs.Capture))
        {
            Assert.Equal(403, (await server.CreateClient().AskAsync("/")).Status);
        }

        Assert.IsType<FormatException>(Assert.Single(logs.Errors).Exception);
        Assert.Equal("outcome Completed 403", _seen.Last());
    }

    private App Watched(App app) => app
        .OnRequest(e => _seen.Enqueue($"request {e.Path}"))
        .OnResponse((_, result) => _seen.Enqueue($"response {result.Status}"))
        .OnError((_, exception) => _seen.Enqueue($"error {exception.GetType().Name}"))
        .OnOutcome((_, outcome) => _seen.Enqueue($"outcome {outcome.Kind} {outcome.Status}"));
}
