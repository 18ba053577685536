using System.Collections.Concurrent;
using System.Runtime.CompilerServices;
using Microsoft.AspNetCore.OutputCaching;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Logging;
using Microsoft.Extensions.Logging.Abstractions;
using Microsoft.Extensions.Options;

namespace H3.Fx;

/// <summary>A host's output cache store. While it fails or hangs, reads miss and nothing is written.</summary>
internal sealed class CacheStore(IServiceProvider services)
{
    private static readonly TimeSpan MaxWait = TimeSpan.FromSeconds(1);
    private static readonly TimeSpan Pause = TimeSpan.FromSeconds(5);
    private static readonly ConditionalWeakTable<object, CacheStore> ByHost = [];

    private static readonly Action<ILogger, Exception?> LogOutage = LoggerMessage.Define(
        LogLevel.Warning, new(20, "CacheStoreFailed"), "The cache's store has failed. Handlers run until it is back");

    private static readonly Action<ILogger, string, Exception?> LogRefresh = LoggerMessage.Define<string>(
        LogLevel.Warning, new(21, "CacheRefreshFailed"), "Refreshing the cached {Path} failed");

    // The store in memory gives the same array each time, which then needs reading only once.
    private readonly ConditionalWeakTable<byte[], Held> _held = [];

    private readonly IOutputCacheStore _store = services.GetService<IOutputCacheStore>()
        ?? new ServiceCollection().AddOptions().AddOutputCache().BuildServiceProvider()
            .GetRequiredService<IOutputCacheStore>();

    private readonly ILogger _logger =
        services.GetService<ILoggerFactory>()?.CreateLogger("H3.Fx") ?? NullLogger.Instance;
    private readonly long _sizeLimit = (services.GetService<IOptions<OutputCacheOptions>>()?.Value ?? new()).SizeLimit;

    private long _retryAt;

    public TimeProvider Time { get; } = services.GetService<TimeProvider>() ?? TimeProvider.System;

    public CancellationToken Stopping { get; } =
        services.GetService<IHostApplicationLifetime>()?.ApplicationStopping ?? default;

    /// <summary>The entries that are being made, which an eviction must reach too.</summary>
    public ConcurrentDictionary<PendingCacheEntry, bool> Unfinished { get; } = new();

    private MemoryAccount? Account => MemoryAccount.IsNeededBy(_store) ? field ??= new(_store, _sizeLimit, Time) : null;

    // After the pause one caller tries the store, and the rest go on without it until that has worked.
    private bool IsUp => Volatile.Read(ref _retryAt) is var due && (due == 0
        || (Time.GetUtcNow().UtcTicks >= due && Interlocked.CompareExchange(ref _retryAt, AfterPause, due) == due));

    private long AfterPause => (Time.GetUtcNow() + Pause).UtcTicks;

    // Every scope of a host has the same scope factory.
    public static CacheStore Of(IServiceProvider services) =>
        ByHost.GetValue(services.GetService<IServiceScopeFactory>() ?? (object)services, _ => new(services));

    public async ValueTask<CacheEntry?> GetAsync(string key)
    {
        if (!IsUp)
        {
            return null;
        }

        try
        {
            var reading = _store.GetAsync(key, default);
            var isLocal = reading.IsCompleted;
            var bytes = isLocal ? await reading : await reading.AsTask().WaitAsync(MaxWait, Time);
            if (_retryAt != 0)
            {
                Volatile.Write(ref _retryAt, 0);
            }

            if (bytes is null || !isLocal)
            {
                return bytes is null ? null : CacheEntry.Read(bytes);
            }

            var held = _held.GetValue(bytes, static _ => new(null, []));
            held.Account?.Touch(held.Blocks);
            return held.Entry ??= CacheEntry.Read(bytes);
        }
        catch (Exception exception)
        {
            NoteOutage(exception);
            return null;
        }
    }

    public async Task SetAsync(CacheEntry entry, string[]? tags, TimeSpan life)
    {
        var bytes = entry.ToBytes();
        if (Account is { } account)
        {
            var size = MemoryAccount.OverheadOf(entry.Key, bytes.Length - (entry.Response?.Bytes.Length ?? 0), tags);
            if (account.Reserve(size, life) is not { } blocks)
            {
                return;
            }

            _held.Add(bytes, new(account, blocks));
        }

        await SetAsync(entry.Key, bytes, tags, life);
    }

    private Task SetAsync(string key, byte[] bytes, string[]? tags, TimeSpan life) =>
        TryAsync(() => Volatile.Read(ref _retryAt) == 0 ? _store.SetAsync(key, bytes, tags, life, default) : default);

    /// <summary>Evicts without throwing, and without waiting for a store that is known to be down.</summary>
    public Task TryEvictAsync(string tag)
    {
        var evicting = TryAsync(() => EvictAsync(tag));
        return Volatile.Read(ref _retryAt) == 0 ? evicting : Task.CompletedTask;
    }

    private async Task TryAsync(Func<ValueTask> change)
    {
        try
        {
            await change().AsTask().WaitAsync(MaxWait, Time);
        }
        catch (Exception exception)
        {
            NoteOutage(exception);
        }
    }

    /// <summary>The store cannot remove by key, so the entry is replaced by what reads as none.</summary>
    public Task RemoveAsync(string key) => SetAsync(key, [0], null, TimeSpan.FromSeconds(1));

    public ValueTask EvictAsync(string tag)
    {
        foreach (var (pending, _) in Unfinished.Where(pair => pair.Key.Tags.Contains(tag)))
        {
            pending.IsEvicted = true;
        }

        // Not the request's token: a client that leaves must not leave old entries behind.
        return _store.EvictByTagAsync(tag, default);
    }

    public void NoteFailedRefresh(string path, Exception exception) => LogRefresh(_logger, path, exception);

    private void NoteOutage(Exception exception)
    {
        if (Interlocked.Exchange(ref _retryAt, AfterPause) == 0)
        {
            LogOutage(_logger, exception);
        }
    }

    private sealed record Held(MemoryAccount? Account, MemoryAccount.Block[] Blocks)
    {
        public CacheEntry? Entry { get; set; }
    }
}
