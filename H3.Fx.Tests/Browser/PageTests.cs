using System.Collections.Concurrent;

namespace H3.Fx.Tests.Browser;

/// <summary>The browser module in a page that is left, restored, hidden and reloaded.</summary>
[Trait("Tier", "Slow")]
public sealed class PageTests : IAsyncLifetime
{
    private const string Script = """
        import { follow } from "/h3fx.js";

        window.shown = [];
        window.start = (url, options) => follow(url, { message: ({ data }) => shown.push(data) }, {
          onState: (state) => (window.state = state),
          onPosition: (position) => (sessionStorage.position = JSON.stringify(position)),
          ...options,
        }).then(() => "completed", (error) => error.kind ?? error.message);
        addEventListener("pageshow", ({ persisted }) => (window.isRestored = persisted));
        """;

    private readonly Topic<string> _topic = new();
    private readonly Once _mayAnswer = new();
    private int _streams;
    private int _posts;
    private Server _server;
    private PlainChromium _chromium;

    public async Task InitializeAsync()
    {
        _server = await Site().ListenAsync();
        _chromium = await PlainChromium.StartAsync();
    }

    public async Task DisposeAsync()
    {
        await _chromium.DisposeAsync();
        await _server.DisposeAsync();
    }

    [FactWith(Programs.Chromium)]
    public async Task A_page_in_the_back_forward_cache_holds_no_connection_and_misses_nothing()
    {
        var tab = await FollowingAsync("'topic'");

        foreach (var (text, shown) in new[] { ("one", "one"), ("two", "one,two") })
        {
            await tab.GoAsync($"{_server.Url}?elsewhere");
            await Polling.UntilAsync(() => _streams == 0);
            await _topic.PublishAsync(text);
            await tab.RunAsync("history.back()");

            await tab.ExpectAsync("[isRestored, state, shown]", $"true,open,{shown}");
        }
    }

    [FactWith(Programs.Chromium)]
    public async Task A_hidden_tab_lets_go_if_it_was_told_to()
    {
        var keeping = await FollowingAsync("'topic'");
        var pausing = await FollowingAsync("'topic', { pauseWhenHidden: true }");

        await _chromium.OpenAsync($"{_server.Url}");
        await Polling.UntilAsync(() => _streams == 1);
        await _topic.PublishAsync("one");
        await keeping.ExpectAsync("[document.hidden, state, shown]", "true,open,one");
        await pausing.ExpectAsync("[state, shown.length]", "paused,0");
        await pausing.ShowAsync();

        await pausing.ExpectAsync("[state, shown]", "open,one");
    }

    [FactWith(Programs.Chromium)]
    public async Task A_post_is_sent_once_though_its_tab_is_hidden_meanwhile_and_then_reloaded()
    {
        var tab = await _chromium.OpenAsync($"{_server.Url}");
        await tab.RunAsync("void start('start', { method: 'POST', pauseWhenHidden: true })");
        await Polling.UntilAsync(() => _posts == 1);
        await _chromium.OpenAsync($"{_server.Url}");
        await tab.ExpectAsync("document.hidden", "true");
        _mayAnswer.Set();
        await tab.ExpectAsync("state", "paused");
        await tab.ShowAsync();
        await tab.ExpectAsync("JSON.parse(sessionStorage.position).lastEventId > ''", "true");
        await _topic.PublishAsync("one");
        await tab.ExpectAsync("shown", "one");

        await tab.RunAsync("location.reload()");
        await tab.ExpectAsync("shown", "");
        await _topic.PublishAsync("two");
        await tab.RunAsync("void ((saved) => start(saved.url, saved))(JSON.parse(sessionStorage.position))");

        await tab.ExpectAsync("shown", "two");
        Assert.Equal(1, _posts);
    }

    [FactWith(Programs.Chromium)]
    public async Task Headers_follow_a_redirect_at_home_but_reach_no_other_origin_that_would_take_them()
    {
        var keys = new ConcurrentQueue<string>();
        await using var other = await new App().All("/**", e =>
        {
            keys.Enqueue(e.Headers["X-Key"]);
            return Open(Result.NoContent());
        }).ListenAsync();
        await using var api = await new App()
            .All("/", e => Open(e.Method == "GET" ? Result.Redirect($"{other.Url}") : Result.NoContent()))
            .ListenAsync();
        var tab = await _chromium.OpenAsync($"{_server.Url}");
        const string Options = "{ headers: { 'X-Key': 'secret' }, onState(state) { throw new Error(state); } }";

        Assert.Equal("completed", await tab.RunAsync($"start('redirect?to=/guarded', {Options})"));
        Assert.Equal("reconnecting", await tab.RunAsync($"start('redirect?to={other.Url}', {Options})"));
        Assert.Equal("refused", await tab.RunAsync($"start('{api.Url}', {Options})"));
        Assert.Empty(keys);
        Assert.Equal("completed", await tab.RunAsync($"start('{other.Url}', {Options})"));
        Assert.Contains("secret", keys);

        static Result Open(Result result) =>
            result.WithHeader("Access-Control-Allow-Origin", "*").WithHeader("Access-Control-Allow-Headers", "*");
    }

    private async Task<PlainChromium.Tab> FollowingAsync(string args)
    {
        var tab = await _chromium.OpenAsync($"{_server.Url}");
        await tab.RunAsync($"void start({args})");
        await tab.ExpectAsync("'position' in sessionStorage", "true");
        return tab;
    }

    private App Site() => new App()
        .Get("/", _ => Result.Html($"<!doctype html><script type=module>{Html.Raw(Script)}</script>"))
        .Get("/h3fx.js", BrowserModule.Serve)
        .Mount("/topic", new App()
            .OnRequest(_ => Interlocked.Increment(ref _streams))
            .OnOutcome((_, _) => Interlocked.Decrement(ref _streams))
            .Get("/", _ => Result.EventStream(_topic)))
        .Post("/start", async _ =>
        {
            Interlocked.Increment(ref _posts);
            await _mayAnswer;
            return Result.EventStream(_topic).WithHeader("Content-Location", "topic");
        })
        .Get("/redirect", e => Result.Redirect(e.Query["to"]))
        .Get("/guarded", e => e.Headers["X-Key"] == "secret" ? Result.NoContent() : Result.Error(403));
}
