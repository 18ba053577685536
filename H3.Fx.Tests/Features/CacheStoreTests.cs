using H3.Fx.Tests.Redis;
using Microsoft.AspNetCore.OutputCaching;
using Microsoft.Extensions.DependencyInjection;

namespace H3.Fx.Tests.Features;

public class CacheStoreTests : CacheTest
{
    private static readonly byte[] Pinned =
    [
        .. "H3C"u8, 1, 0xe8, 3, 0, 0, 0, 0, 0, 0, 1, .. "k"u8, 1, 6, .. "accept"u8, 1, 4, .. "Fine"u8,
        8, .. "text/csv"u8, 1, 4, .. "ETag"u8, 3, .. "\"v\""u8, 2, .. "hi"u8,
    ];

    [Fact]
    public void The_stored_format_is_pinned()
    {
        var response = (Result.Content)Result.Bytes("hi"u8.ToArray(), "text/csv").WithStatus(200, "Fine").WithETag("v");
        var made = DateTimeOffset.FromUnixTimeSeconds(1);
        byte[] signpost = [.. Pinned[..22], 0];

        Assert.Equal(Pinned, new CacheEntry("k", made, ["accept"], response) { Kind = "text" }.ToBytes());
        Assert.Equal(signpost, new CacheEntry("k", made, ["accept"], null).ToBytes());
        Assert.Equal(Pinned, CacheEntry.Read(Pinned)!.ToBytes());
        Assert.Equal(signpost, CacheEntry.Read(signpost)!.ToBytes());
    }

    [Fact]
    public void The_second_format_adds_the_kind_and_the_limit()
    {
        byte[] second = [.. "H3C"u8, 2, .. Pinned[4..], 4, .. "json"u8, 90];
        var entry = CacheEntry.Read(Pinned)! with { Kind = "json", Limit = TimeSpan.FromSeconds(90) };

        Assert.Equal(second, entry.ToBytes());
        Assert.Equal((entry.Kind, entry.Limit), (CacheEntry.Read(second)!.Kind, CacheEntry.Read(second)!.Limit));
        Assert.All(Enumerable.Range(0, second.Length), length => Assert.Null(CacheEntry.Read(second[..length])));
    }

    [Fact]
    public void A_sequence_in_the_first_format_refuses_every_filter()
    {
        var kept = Result.Bytes("1\n"u8.ToArray(), "application/x-ndjson")
            .WithHeader("X-Content-Type-Options", "nosniff");
        var bytes = new CacheEntry("k", default, [], (Result.Content)kept) { Kind = "items" }.ToBytes();

        var hit = CacheEntry.Read(bytes)!.Answer(EventBuilder.Get().Build());

        Assert.Equal(1, bytes[3]);
        Assert.Throws<InvalidOperationException>(() => hit.MapItems<Uri>(all => all));
    }

    [Fact]
    public void Another_version_and_a_cut_entry_are_misses_and_damage_never_throws()
    {
        Assert.Null(CacheEntry.Read([.. "H3C"u8, 3, .. Pinned[4..]]));
        for (var i = 0; i < Pinned.Length; i++)
        {
            Assert.Null(CacheEntry.Read(Pinned[..i]));
            Assert.Null(Record.Exception(() => CacheEntry.Read([.. Pinned[..i], 0xff, .. Pinned[(i + 1)..]])));
        }
    }

    [Theory, InlineData(false), InlineData(true)]
    public async Task A_store_that_fails_or_hangs_is_passed_by_until_it_is_back(bool hangs)
    {
        var store = new Unreliable(hangs);
        await using var site = await Site.StartAsync(
            Cached().Get("/", _ => $"{Run()}"), services => services.AddSingleton<IOutputCacheStore>(store));

        var first = site.TextAsync();
        await (hangs ? site.Clock.AdvanceOnceAwaitedAsync(TimeSpan.FromSeconds(1)) : Task.CompletedTask);

        Assert.Equal(("1", "2", 1), (await first, await site.TextAsync(), store.Reads));
        Assert.Single(site.Logs.Entries, entry => entry.Message.Contains("store has failed", StringComparison.Ordinal));
        store.IsUp = true;
        site.Clock.Advance(TimeSpan.FromSeconds(5));
        Assert.Equal(("3", "3"), (await site.TextAsync(), await site.TextAsync()));
    }

    [RedisFact]
    public async Task Two_nodes_share_entries_and_evictions_on_Redis_and_outlive_it()
    {
        await using var redis = new RedisServer();
        await redis.StartAsync();
        var app = Cached(new() { Name = "pages", Tags = _ => ["news"] })
            .Get("/", _ => Result.Text($"{Run()}").WithHeader("Vary", "Accept"))
            .Delete("/", async e =>
            {
                await e.EvictCachedAsync("news");
                return Result.NoContent();
            });
        await using var one = await Site.StartAsync(app, UseRedis);
        await using var two = await Site.StartAsync(app, UseRedis);
        const string Host = "Host: example.test";

        var made = await one.AskAsync("/", Host);
        await Polling.UntilAsync(() => redis.Admin.Keys(pattern: "*MSOCV*").Count() == 2);
        var shared = await two.AskAsync("/", Host);
        Assert.Equal(("1", made["ETag"], "0"), (shared.Body, shared["ETag"], shared["Age"]));

        await two.AskAsync("DELETE /");
        await Polling.UntilAsync(async () => await one.TextAsync("/", Host) == "2");

        await redis.KillAsync();
        Assert.Equal("3", await two.TextAsync("/", Host));

        void UseRedis(IServiceCollection services) => services.AddStackExchangeRedisOutputCache(options =>
        {
            options.ConfigurationOptions = StackExchange.Redis.ConfigurationOptions.Parse(redis.Address);
            options.ConfigurationOptions.BacklogPolicy = StackExchange.Redis.BacklogPolicy.FailFast;
        });
    }

    [Fact]
    public async Task A_crowd_that_varies_does_not_depend_on_the_stores_speed()
    {
        var go = new Once();
        await using var site = await Site.StartAsync(
            Cached().Get("/", async e =>
            {
                Run();
                await go;
                return Result.Text(e.Headers["Language"]).WithHeader("Vary", "language");
            }),
            services => services.AddSingleton<IOutputCacheStore>(new NeverWritten()));

        var crowd = Crowd(12, i => site.TextAsync("/", $"Language: {i % 3}"));
        await ArrivedAsync(12);
        go.Set();

        Assert.Equal(Enumerable.Range(0, 12).Select(i => $"{i % 3}"), await crowd);
        Assert.Equal(3, Runs);
    }

    private sealed class NeverWritten : IOutputCacheStore
    {
        public ValueTask<byte[]?> GetAsync(string key, CancellationToken cancellationToken) => default;

        public ValueTask SetAsync(
            string key, byte[] value, string[]? tags, TimeSpan validFor, CancellationToken cancellationToken) =>
            new(new TaskCompletionSource().Task);

        public ValueTask EvictByTagAsync(string tag, CancellationToken cancellationToken) => default;
    }

    private sealed class Unreliable(bool hangs) : IOutputCacheStore
    {
        private byte[]? _value;

        public bool IsUp { get; set; }

        public int Reads { get; private set; }

        public ValueTask<byte[]?> GetAsync(string key, CancellationToken cancellationToken)
        {
            Reads++;
            return IsUp ? new(_value) : hangs ? new(new TaskCompletionSource<byte[]?>().Task) : throw new IOException();
        }

        public ValueTask SetAsync(
            string key, byte[] value, string[]? tags, TimeSpan validFor, CancellationToken cancellationToken)
        {
            _value = IsUp ? value : throw new IOException();
            return default;
        }

        public ValueTask EvictByTagAsync(string tag, CancellationToken cancellationToken) => throw new IOException();
    }
}
