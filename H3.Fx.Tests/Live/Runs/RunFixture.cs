using System.Net.ServerSentEvents;
using System.Runtime.CompilerServices;
using System.Threading.Channels;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;

namespace H3.Fx.Tests.Live;

/// <summary>A node that serves runs, whose items the test feeds it.</summary>
internal sealed class RunFixture(Runs<string> runs) : IAsyncDisposable
{
    private readonly Channel<string> _feed = Channel.CreateUnbounded<string>();
    private Server _server = null!;

    public Runs<string> Runs => runs;

    public Logs Logs { get; } = new();

    public ChannelWriter<string> Feed => _feed.Writer;

    public Once CleanedUp { get; } = new();

    public HttpClient Client { get; private set; } = null!;

    public Server Server => _server;

    public Func<IServiceProvider, CancellationToken, IAsyncEnumerable<string>>? Source { get; set; }

    public Func<Result, Result> Shape { get; set; } = result => result;

    public static Task<RunFixture> StartAsync(
        RunOptions? options = null, Func<App, App>? change = null, string shutdown = "00:00:00.1") =>
        ServeAsync(new(options), change, shutdown);

    /// <summary>A node that also watches the runs of others.</summary>
    public static Task<RunFixture> WatchAsync(Runs<string> runs, string shutdown = "00:00:00.1") =>
        ServeAsync(runs, app => app.WithServices(services => services.AddRuns(runs)), shutdown);

    private static async Task<RunFixture> ServeAsync(Runs<string> runs, Func<App, App>? change, string shutdown)
    {
        var node = new RunFixture(runs);
        var app = new App()
            .WithServices(services => services.Configure<HostOptions>(
                host => host.ShutdownTimeout = TimeSpan.Parse(shutdown, null)))
            .Put("/:id", async e =>
                $"{await node.Runs[e.Params["id"]].StartAsync(e, node.Source ?? ((_, stop) => node.FedAsync(stop)))}")
            .Get("/:id", e => node.Shape(Result.EventStream(node.Runs[e.Params["id"]])));
        node._server = await (change?.Invoke(app) ?? app).ListenAsync(node.Logs);
        node.Client = new() { BaseAddress = node._server.Url };
        return node;
    }

    public static string Show(SseItem<string> item) => item.EventType == "message" ? item.Data : $"<{item.Data}>";

    public static string End(string status) => $$"""<{"status":"{{status}}"}>""";

    public async Task<bool> BeginAsync(string id = "a") => bool.Parse((await Client.AskAsync($"PUT /{id}")).Body);

    public void Emit(params string[] items) => Array.ForEach(items, item => Feed.TryWrite(item));

    public async Task<IAsyncEnumerator<SseItem<string>>> ListenAsync(string? lastId = null)
    {
        var response = await Client.OpenAsync("/a", lastId is null ? [] : [$"Last-Event-ID: {lastId}"]);
        Assert.Equal(200, (int)response.StatusCode);
        return ReadAsync().GetAsyncEnumerator();

        async IAsyncEnumerable<SseItem<string>> ReadAsync()
        {
            using var owned = response;
            await foreach (var item in SseParser.Create(await response.Content.ReadAsStreamAsync()).EnumerateAsync())
            {
                yield return item;
            }
        }
    }

    public async Task<string[]> ReadAllAsync(string? lastId = null) => await RestAsync(await ListenAsync(lastId));

    public static async Task<string[]> RestAsync(IAsyncEnumerator<SseItem<string>> events)
    {
        var all = new List<string>();
        await using var owned = events;
        while (await events.MoveNextAsync().Soon())
        {
            all.Add(Show(events.Current));
        }

        return [.. all];
    }

    public static async Task<string> NextAsync(IAsyncEnumerator<SseItem<string>> events) =>
        await events.MoveNextAsync().Soon() ? Show(events.Current) : "";

    public async ValueTask DisposeAsync()
    {
        Client.Dispose();
        await _server.DisposeAsync();
    }

    private async IAsyncEnumerable<string> FedAsync(
        [EnumeratorCancellation] CancellationToken stop)
    {
        try
        {
            await foreach (var item in _feed.Reader.ReadAllAsync(stop))
            {
                yield return item;
            }
        }
        finally
        {
            CleanedUp.Set();
        }
    }
}
