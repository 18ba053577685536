using System.Net.WebSockets;
using H3.Fx.Tests.AspNetInterop;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.Extensions.DependencyInjection;

namespace H3.Fx.Tests.Live;

public class UntilTests
{
    private static readonly Dictionary<string, Middleware> Around = new()
    {
        ["nothing"] = Middleware.Identity,
        ["a timeout"] = Middleware.Timeout(TimeSpan.FromHours(1)),
        ["a cache"] = Middleware.Cache(TimeSpan.FromHours(1)),
        ["classic compression"] = Middleware.AspNet(web => web.UseResponseCompression()),
        ["a map"] = Middleware.MapResult(result => result.MapItems<string>(all => all.Where(text => text != ""))),
        ["a map of bytes"] = Middleware.MapResult(result => result.MapBytes(bytes => bytes)),
        ["a new body"] = Middleware.MapResult(result =>
            result.WithBody(Result.EventStream((Topic<string>)((Result.EventStream)result).Source))),
    };

    private readonly Topic<string> _topic = new();
    private readonly Once _ended = new();
    private int _calls;

    public static IEnumerable<object[]> Stacks =>
        Site.Everywhere(Around.Keys).SelectMany(row => new object[][] { [.. row, true], [.. row, false] });

    [Theory, MemberData(nameof(Stacks))]
    public async Task A_topic_ends_cleanly_and_resumes_whatever_is_around_it(
        HostMode mode, string around, bool isInside)
    {
        var (until, outcome) = (Middleware.MapResult(result => result.Until(WaitAsync)), new Once<OutcomeKind>());
        var options = new SiteOptions(mode)
        {
            Services = all => all.AddResponseCompression(compression => compression.MimeTypes = ["*/*"]),
        };
        await using var site = await options.StartAsync(app => app
            .OnOutcome((_, it) => outcome.Set(it.Kind))
            .Get("/", (isInside ? Around[around].Then(until) : until.Then(Around[around]))
                .Then(_ => Result.EventStream(_topic)))
            .Get("/again", _ => Result.EventStream(_topic)));
        using var listener = await Listener.OpenAsync(site.Client, "/");
        await _topic.PublishAsync("before");
        Assert.Equal(["message before"], await listener.TakeAsync(1));
        var id = listener.Id;

        _ended.Set();

        Assert.Empty(await listener.TakeAsync());
        Assert.Equal((OutcomeKind.Stopped, 1), (await outcome, _calls));

        // It is the same connection, which a shutdown would have dropped by then.
        using var again = await Listener.ResumeAsync(site.Client, id, "/again");
        await Task.Delay(around == "nothing" ? 700 : 0);
        await _topic.PublishAsync("after");
        Assert.Equal(["message after"], await again.TakeAsync(1));
        Assert.Empty(site.Logs.Errors);
    }

    [Theory]
    [InlineData("/lines"), InlineData("/compressed"), InlineData("/answer"), InlineData("/events"),
        InlineData("/native")]
    [InlineData("/rendered"), InlineData("/deaf"), InlineData("/cached")]
    public async Task A_body_whose_client_would_take_it_for_whole_is_broken(string path)
    {
        var (items, heard) = (Sources.Of(new string('x', 2000)).ThenWait(), new Once());
        await using var site = await new SiteOptions(HostMode.Own).StartAsync(app => app
            .Use("/compressed", Middleware.Compress())
            .Use("/cached", Middleware.Cache(TimeSpan.FromHours(1)))
            .Get("/answer", _ => Result.EventStream(items).Until(WaitAsync).WithEnd())
            .Get("/events", _ => Result.EventStream(items).Until(WaitAsync))
            .Get("/rendered", e => Result.Iterable(Result.JsonLines(items).Until(WaitAsync).Render(e)))
            .Get("/deaf", _ =>
                Result.JsonLines(Sources.Of(1, 2).Where(async (n, _) => n == 1 || await heard)).Until(WaitAsync))
            .Get("/native", _ => Result.Native(async http =>
            {
                await http.Response.WriteAsync("x");
                await Task.Delay(-1, http.RequestAborted);
            }).Until(WaitAsync))
            .Get("/:other", _ => Result.JsonLines(items).Until(WaitAsync)));
        using var response = await site.Client.OpenAsync(path, path == "/answer" ? [Http.Reconnects] : []);

        _ended.Set();

        await Assert.ThrowsAsync<HttpRequestException>(() => response.Content.ReadAsStringAsync().Soon());
        heard.Set();
        await site.EndedAsync();
        Assert.Empty(path == "/rendered" ? [] : site.Logs.Errors);
    }

    [Fact]
    public async Task A_socket_is_closed_with_1001()
    {
        await using var server =
            await new App().Get("/", _ => Result.WebSocket(_ => _topic).Until(WaitAsync)).ListenAsync();
        using var client = server.CreateClient();
        using var socket = await client.OpenWebSocketAsync("/");

        _ended.Set();

        Assert.Null(await socket.ReceiveAsync().Soon());
        Assert.Equal(WebSocketCloseStatus.EndpointUnavailable, socket.CloseStatus);
    }

    [Theory, InlineData(false), InlineData(true)]
    public async Task A_condition_that_is_over_already_or_throws_lets_nothing_through(bool throws)
    {
        await using var site = await new SiteOptions(HostMode.Own).StartAsync(app => app.Get("/", _ =>
            Result.EventStream(Sources.Of("secret"))
                .Until(_ => throws ? throw new IOException() : Task.CompletedTask)));

        var reply = await site.AskAsync("/", null, Http.Reconnects);

        Assert.Equal(throws ? 500 : 200, reply.Status);
        Assert.DoesNotContain("secret", reply.Body, StringComparison.Ordinal);
        Assert.Equal(throws ? 1 : 0, site.Logs.Errors.Count);
    }

    [Theory, InlineData("/plain"), InlineData("/mapped")]
    public async Task A_condition_that_throws_later_breaks_the_transfer_and_is_logged_once(string path)
    {
        var events = Result.EventStream(_topic).Until(async stop => throw new IOException($"{await WaitAsync(stop)}"));
        await using var site = await new SiteOptions(HostMode.Own)
            .StartAsync(app => app.Get("/plain", _ => events).Get("/mapped", _ => events.MapBytes(bytes => bytes)));
        using var listener = await Listener.OpenAsync(site.Client, path);

        _ended.Set();

        await Assert.ThrowsAnyAsync<IOException>(() => listener.TakeAsync());
        await site.EndedAsync();
        Assert.Equal("True", Assert.Single(site.Logs.Errors).Exception.GetBaseException().Message);
    }

    [Theory, InlineData(false), InlineData(true)]
    public async Task Nothing_is_sent_until_the_condition_has_subscribed_to_its_topic(bool isStoreDown)
    {
        var store = new SlowStore(isStoreDown);
        var signOuts = new Topic<string>(new() { Store = store });
        await using var site = await new SiteOptions(HostMode.Own).StartAsync(app => app.Get("/", _ =>
            Result.EventStream(_topic).Until(async stop => await signOuts.FirstAsync(stop))));

        using var response = await site.Client.OpenAsync("/");
        await signOuts.PublishAsync("out");

        Assert.Equal(isStoreDown ? 503 : 200, (int)response.StatusCode);
        await response.Content.ReadAsStringAsync().Soon();
        await site.EndedAsync();
        Assert.Empty(site.Logs.Errors);
    }

    [Fact]
    public async Task A_condition_is_cancelled_at_the_end_and_keeps_its_services_until_it_returns()
    {
        var sawServices = new Once<bool>();
        var reply = await new App().Get("/", e => Result.JsonLines(Sources.Of(1)).Until(async stop =>
        {
            await Record.ExceptionAsync(() => Task.Delay(-1, stop));
            await Task.Delay(50, CancellationToken.None);
            sawServices.Set(Record.Exception(() => e.Services) is null);
        })).AskAsync();

        Assert.Equal("1\n", reply.Body);
        Assert.True(await sawServices);
    }

    [Theory, InlineData(3), InlineData(int.MaxValue)]
    public Task It_keeps_the_stream_laws(int milliseconds) => StreamLaws
        .For((items, e) =>
            Result.EventStream(items).Until(stop => Task.Delay(TimeSpan.FromMilliseconds(milliseconds), e.Time, stop)))
        .VerifyAsync();

    private Task<bool> WaitAsync(CancellationToken stop)
    {
        Interlocked.Increment(ref _calls);
        return _ended.Task.WaitAsync(stop);
    }

    private sealed class SlowStore(bool isDown) : TopicStore
    {
        private readonly MemoryStore _inner = new(TimeProvider.System);

        public override async Task<TopicPage> ReadAsync(TopicKey key, TopicPosition? after, TopicOptions options)
        {
            await Task.Delay(300);
            return isDown
                ? throw new TopicUnavailableException("It is down.", new IOException())
                : await _inner.ReadAsync(key, after, options);
        }

        public override Task<TopicPosition> AppendAsync(TopicKey key, TopicMessage message, TopicOptions options) =>
            _inner.AppendAsync(key, message, options);

        public override Task<bool> TryAppendAsync(
            TopicKey key, TopicPosition position, TopicMessage message, TimeSpan lifetime) =>
            _inner.TryAppendAsync(key, position, message, lifetime);

        public override Task<TopicPage> PeekAsync(TopicKey key, long? after) => _inner.PeekAsync(key, after);

        public override IDisposable Watch(TopicKey key, Action wake) => _inner.Watch(key, wake);
    }
}
