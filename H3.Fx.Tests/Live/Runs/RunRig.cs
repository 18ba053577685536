using System.Net.ServerSentEvents;
using System.Runtime.CompilerServices;
using System.Threading.Channels;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;

namespace H3.Fx.Tests.Live;

/// <summary>A node that serves runs, whose items the test feeds it.</summary>
internal sealed class RunRig(RunOptions options) : IAsyncDisposable
{
    private readonly Channel<string> _feed = Channel.CreateUnbounded<string>();
    private Server _server = null!;

    public Runs<string> Runs { get; } = new(options);

    public Logs Logs { get; } = new();

    public ChannelWriter<string> Feed => _feed.Writer;

    public Once CleanedUp { get; } = new();

    public HttpClient Client { get; private set; } = null!;

    public Server Server => _server;

    public Func<IServiceProvider, CancellationToken, IAsyncEnumerable<string>>? Source { get; set; }

    public Func<Result, Result> Shape { get; set; } = result => result;

    public static async Task<RunRig> StartAsync(
        RunOptions? options = null, Func<App, App>? change = null, string shutdown = "00:00:00.1")
    {
        var rig = new RunRig(options ?? new());
        var app = new App()
            .WithServices(services => services.Configure<HostOptions>(
                host => host.ShutdownTimeout = TimeSpan.Parse(shutdown, null)))
            .Put("/:id", async e =>
                $"{await rig.Runs[e.Params["id"]].StartAsync(e, rig.Source ?? ((_, stop) => rig.FedAsync(stop)))}")
            .Get("/:id", e => rig.Shape(Result.EventStream(rig.Runs[e.Params["id"]])));
        rig._server = await (change?.Invoke(app) ?? app).ListenAsync(rig.Logs);
        rig.Client = new() { BaseAddress = rig._server.Url };
        return rig;
    }

    public static string Show(SseItem<string> item) => item.EventType == "message" ? item.Data : $"<{item.Data}>";

    public static string End(string status) => $$"""<{"status":"{{status}}"}>""";

    public async Task<bool> BeginAsync(string id = "a") => bool.Parse((await Client.AskAsync($"PUT /{id}")).Body);

    public void Say(params string[] items) => Array.ForEach(items, item => Feed.TryWrite(item));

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
