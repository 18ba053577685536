using H3.Fx.Tests.AspNetInterop;

namespace H3.Fx.Tests.Interpreter;

/// <summary>At shutdown an answer finishes, and a clean end goes early only to a client that comes back.</summary>
public class ShutdownTests
{
    private const string Any = "Accept: */*";

    private readonly Once _mayFinish = new();
    private readonly Topic<string> _topic = new();
    private readonly Runs<string> _runs = new();
    private readonly Runs<string> _sharedRuns = new(new() { Store = new MemoryStore(TimeProvider.System) });

    public static IEnumerable<object[]> Cases =>
        from mode in Enum.GetValues<HostMode>()
        from wrapping in new[] { "bare", "mapped", "compressed" }
        from row in new (string Line, string Accept, string Ending)[]
        {
            ("POST /events", Http.Reconnects, "whole"),
            ("POST /framed", Any, "whole"),
            ("POST /proxied", Any, "whole"),
            ("GET /ended", Http.Reconnects, "whole"),
            ("GET /held", Http.Reconnects, "whole"),
            ("GET /run", Http.Reconnects, "whole"),
            ("GET /shared-run", Any, "whole"),
            ("PUT /shared-run", Http.Reconnects, "whole"),
            ("GET /shared-run", Http.Reconnects, "early"),
            ("GET /topic", Any, "early"),
            ("POST /topic", Any, "early"),
            ("GET /events", "Accept: application/json, text/event-stream", "early"),
            ("GET /proxied", Http.Reconnects, "early"),
            ("GET /events", Any, "broken"),
            ("GET /events", "Accept: text/event-stream;q=0", "broken"),
            ("GET /framed", Any, "broken"),
            ("GET /proxied", Any, "broken"),
            ("GET /as-text", Http.Reconnects, "broken"),
            ("POST /topic-until", Any, "broken"),
        }
        where mode == HostMode.Own || wrapping == "bare"
        select new object[] { mode, wrapping, row.Line, row.Accept, row.Ending };

    [Theory, MemberData(nameof(Cases))]
    public async Task Each_stream_ends_as_its_client_needs(
        HostMode mode, string wrapping, string line, string accept, string ending)
    {
        await using var upstream = await new App().All("/**", _ => Result.EventStream(Words())).ListenAsync();
        var setting = wrapping == "compressed" ? StockMiddleware.Named("compression", mode).SiteOptions : new(mode);
        await using var site = await setting.StartAsync(app => Routes(app, upstream.Url)
            .Use(Middleware.MapResult(result => wrapping == "mapped" ? result.MapBytes(bytes => bytes) : result)));
        using var response = await site.Client.OpenAsync(line, accept);
        await _topic.PublishAsync("first");
        using var reader = new StreamReader(await response.Content.ReadAsStreamAsync());
        while (await reader.ReadLineAsync().Soon() is not ("data: first" or null))
        {
        }

        var stopping = site.Host.StopAsync();
        if (ending == "whole")
        {
            await Polling.UntilAsync(() => site.Host.Lifetime.ApplicationStopping.IsCancellationRequested);
            _mayFinish.Set();
        }

        string rest = null;
        var cut = await Record.ExceptionAsync(async () => rest = await reader.ReadToEndAsync().Soon());
        _mayFinish.Set();
        await stopping.Soon();

        Assert.Equal(ending, cut is IOException ? "broken" : rest.Contains("data: last") ? "whole" : "early");
        Assert.Empty(site.Logs.Errors);
    }

    private IAsyncEnumerable<string> Words() => Sources.Of("first").ThenWait(_mayFinish.Task).Append("last");

    private App Routes(App app, Uri upstream) => app
        .All("/events", _ => Result.EventStream(Words()))
        .All("/framed", _ => Result.Iterable(Words().Select(word => $"data: {word}\n\n"), "text/event-stream"))
        .All("/proxied", _ => Result.Proxy(upstream))
        .Get("/ended", _ => Result.EventStream(Words()).WithEnd())
        .Get("/held", _ => Result.EventStream(Words()).HoldHeaders())
        .Get("/as-text", _ => Result.EventStream(Words()).MapBytes(all => all).WithHeader("Content-Type", "text/plain"))
        .Get("/run", e => RunAsync(e, _runs["a"]))
        .All("/shared-run", e => RunAsync(e, _sharedRuns["a"]))
        .All("/topic", _ => Result.EventStream(_topic))
        .Post("/topic-until", _ => Result.EventStream(_topic).MapItems<string>(all => all.Take(2)));

    private async ValueTask<Result> RunAsync(Event e, Run<string> run)
    {
        await run.StartAsync(e, (_, _) => Words());
        return Result.EventStream(run);
    }
}
