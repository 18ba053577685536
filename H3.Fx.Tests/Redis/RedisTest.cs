using Microsoft.Extensions.Time.Testing;

namespace H3.Fx.Tests.Redis;

/// <summary>Gives each test a running Redis, and disposes of what the test opened on it.</summary>
public abstract class RedisTest : IAsyncLifetime
{
    private protected const string State = "h3fx:{default:a}:state";
    private protected const string Log = "h3fx:{default:a}:log";

    private readonly Stack<IAsyncDisposable> _owned = [];

    private protected RedisTest() => Redis = Own(new RedisServer());

    private protected RedisServer Redis { get; }

    /// <summary>The log of every store that the test makes.</summary>
    private protected Logs StoreLog { get; } = new();

    /// <summary>The clock of <see cref="Quiet"/>.</summary>
    private protected FakeTimeProvider Time { get; } = new();

    /// <summary>Options under which no periodic catch-up can hide a lost wake-up.</summary>
    private protected TopicOptions Quiet => new() { Time = Time };

    public Task InitializeAsync() => Redis.StartAsync();

    public async Task DisposeAsync()
    {
        foreach (var resource in _owned)
        {
            await resource.DisposeAsync();
        }
    }

    private protected static Task UntilAsync(Func<Task<bool>> condition) => Polling.UntilAsync(condition);

    private protected static Task<string[]> PublishAsync(Topic<string> topic, params IEnumerable<string> texts) =>
        texts.ToAsyncEnumerable()
            .Select(async (string text, CancellationToken token) => await topic.PublishAsync(text, null, token))
            .ToArrayAsync().Soon();

    private protected static string[] Numbers(int first, int count) =>
        [.. Enumerable.Range(first, count).Select(number => $"{number}")];

    private protected static string Epoch(string id) => id.Split('-')[0];

    private protected T Own<T>(T resource) where T : IAsyncDisposable
    {
        _owned.Push(resource);
        return resource;
    }

    private protected RedisTopicStore NewStore(string? configuration = null) =>
        Own(new RedisTopicStore(configuration ?? Redis.Address) { Logger = StoreLog });

    /// <summary>Topics as one node has them: with a store of their own, unless the options name one.</summary>
    private protected Topics<string> Node(TopicOptions? options = null) =>
        new((options ?? Quiet) with { Store = options?.Store ?? NewStore() });

    /// <summary>Subscribes to a topic as a browser would.</summary>
    private protected async Task<SseSubscriber> ListenAsync(Topic<string> topic, string? lastId = null)
    {
        var app = new App().Get("/", _ => Result.EventStream(topic));
        var server = Own(await app.StartInMemoryAsync(configure: Logs.Silence));
        return Own(await SseSubscriber.OpenAsync(server.CreateClient(), "/", lastId));
    }

    /// <summary>Waits until a store has connected again, without touching a topic that a test looks at.</summary>
    private protected static Task ReconnectedAsync(TopicStore store) => UntilAsync(async () =>
        await Record.ExceptionAsync(() => store.ReadAsync(new("probe", ""), null, new())) is null);
}
