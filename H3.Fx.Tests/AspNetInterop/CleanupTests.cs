using System.Runtime.CompilerServices;
using Microsoft.EntityFrameworkCore;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Logging;

namespace H3.Fx.Tests.AspNetInterop;

/// <summary>The client is let go at once, and the request's services are kept until its source is disposed.</summary>
public sealed class CleanupTests : IDisposable
{
    private static readonly string[] Bodies = ["lines", "events", "written", "socket", "hooks"];

    private readonly ShopDatabase _database = new();
    private readonly AnnouncingClock _time = new();
    private readonly Once _isCleaning = new();
    private readonly Once _maySave = new();
    private readonly Once<Exception?> _saved = new();
    private readonly Owned _owned = new();

    public static IEnumerable<object[]> EachBody => Site.Everywhere(Bodies);

    public static IEnumerable<object[]> Endless => Site.Everywhere(["events", "socket"]);

    [Theory, MemberData(nameof(EachBody))]
    public async Task A_finally_saves_with_its_scoped_context_long_after_the_client_has_left(HostMode mode, string body)
    {
        await using var site = await StartAsync(mode);

        (await OpenAsync(site, body)).Dispose();
        await _isCleaning;
        await _time.AwaitedAsync(TimeSpan.FromSeconds(30));
        _time.Advance(TimeSpan.FromSeconds(29));
        Assert.False(_owned.IsDisposed);
        _maySave.Set();
        await site.EndedAsync();

        Assert.Null(await _saved);
        Assert.True(_owned.IsDisposed);
        using var shop = _database.Open();
        Assert.Equal("partial", shop.Notes.IgnoreQueryFilters().Single().Text);
        Assert.Empty(site.Logs.Entries);
    }

    [Theory, MemberData(nameof(Endless))]
    public async Task Past_the_timeout_the_services_go_with_one_warning(HostMode mode, string body)
    {
        await using var site = await StartAsync(mode, "--H3Fx:CleanupTimeout=00:00:07");

        (await OpenAsync(site, body)).Dispose();
        await _time.AdvanceOnceAwaitedAsync(TimeSpan.FromSeconds(7));
        await site.EndedAsync();

        Assert.True(_owned.IsDisposed);
        AssertWarned(site);
        _maySave.Set();
        Assert.IsType<ObjectDisposedException>(await _saved);
    }

    [Theory, MemberData(nameof(Endless))]
    public async Task At_shutdown_the_client_goes_at_once_and_cleanup_gets_five_seconds(HostMode mode, string body)
    {
        await using var site = await StartAsync(mode, "--H3Fx:CleanupTimeout=infinite");
        using var open = await OpenAsync(site, body);

        var stopping = site.Host.StopAsync();
        await (open is HttpResponseMessage response
            ? response.Content.ReadAsStringAsync().Soon()
            : (Task)((System.Net.WebSockets.WebSocket)open).ReceiveAsync().Soon());
        await _time.AwaitedAsync(TimeSpan.FromSeconds(5));
        _time.Advance(TimeSpan.FromSeconds(4.9));
        Assert.False(_owned.IsDisposed);
        _time.Advance(TimeSpan.FromSeconds(0.1));
        await stopping.Soon();

        AssertWarned(site);
        _maySave.Set();
    }

    [Theory, MemberData(nameof(Site.Modes), MemberType = typeof(Site))]
    public async Task A_client_sees_a_failure_while_the_source_is_still_cleaning_up(HostMode mode)
    {
        await using var site = await new SiteOptions(mode).StartAsync(app => app.Get("/", _ => Result.Iterable(
            new FailsAndLingers(_isCleaning.Task, _maySave.Task))));
        using var response = await site.Client.OpenAsync();

        _isCleaning.Set();

        await Assert.ThrowsAsync<HttpRequestException>(() => response.Content.ReadAsStringAsync().Soon());
        _maySave.Set();
        await site.EndedAsync();
        Assert.Single(site.Logs.Entries);
    }

    public void Dispose()
    {
        _database.Dispose();
        _owned.Dispose();
    }

    private static void AssertWarned(Site site) => Assert.True(
        Assert.Single(site.Logs.Entries) is (LogLevel.Warning, var message, _) && message.Contains("CleanupTimeout"));

    private static async Task<IDisposable> OpenAsync(Site site, string body)
    {
        if (body is not ("socket" or "hooks"))
        {
            return await site.Client.OpenAsync($"/{body}", Http.Reconnects);
        }

        var socket = await site.Client.OpenWebSocketAsync($"/{body}");
        await socket.ReceiveAsync().Soon();
        return socket;
    }

    private Task<Site> StartAsync(HostMode mode, params string[] args) => new SiteOptions(mode)
    {
        Args = args,
        Services = services => _database.AddTo(services.AddSingleton<TimeProvider>(_time)),
    }.StartAsync(app => app.Get("/:body", From.Service<Shop>(), From.Event, (shop, e) =>
    {
        e.Own(_owned);
        return e.Params["body"] switch
        {
            "lines" => Result.JsonLines(AnswerAsync(shop)),
            "events" => Result.EventStream(AnswerAsync(shop)),
            "socket" => Result.WebSocket(_ => AnswerAsync(shop)),
            "hooks" => Result.WebSocket(new WebSocketHooks
            {
                OnOpen = async peer => await peer.SendAsync("partial"),
                OnClose = (_, _) => SaveAsync(shop),
            }),
            _ => Result.Write(async (stream, stop) =>
            {
                await foreach (var _ in AnswerAsync(shop, stop))
                {
                    await stream.WriteAsync(new byte[1], stop);
                    await stream.FlushAsync(stop);
                }
            }),
        };
    }));

    private async IAsyncEnumerable<string> AnswerAsync(
        Shop shop, [EnumeratorCancellation] CancellationToken stop = default)
    {
        try
        {
            yield return "partial";
            await Task.Delay(Timeout.Infinite, stop);
        }
        finally
        {
            await SaveAsync(shop);
        }
    }

    private async Task SaveAsync(Shop shop)
    {
        _isCleaning.Set();
        await _maySave;
        _saved.Set(await Record.ExceptionAsync(() => shop.Add(new Note("a", "partial")).Context.SaveChangesAsync()));
    }

    private sealed class Owned : IDisposable
    {
        public bool IsDisposed { get; private set; }

        public void Dispose() => IsDisposed = true;
    }

    // Not a generator, whose finally would run before its failure is known.
    private sealed class FailsAndLingers(Task fails, Task disposed) : IAsyncEnumerable<string>, IAsyncEnumerator<string>
    {
        private int _reads;

        public string Current => "item";

        public IAsyncEnumerator<string> GetAsyncEnumerator(CancellationToken cancellationToken = default) => this;

        public async ValueTask<bool> MoveNextAsync()
        {
            await (_reads++ == 0 ? Task.CompletedTask : fails);
            return _reads == 1 ? true : throw new IOException("The source failed.");
        }

        public ValueTask DisposeAsync() => new(disposed);
    }
}
