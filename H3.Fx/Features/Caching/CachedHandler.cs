using System.Collections.Concurrent;
using System.Runtime.CompilerServices;
using Microsoft.AspNetCore.Http;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Net.Http.Headers;

namespace H3.Fx;

/// <summary>A handler behind a cache.</summary>
internal sealed class CachedHandler(Handler next, TimeSpan duration, ResultCacheOptions options)
{
    // After so many leaders who left or had another variant, a request stops queueing.
    private const int MaxLeaders = 3;

    private readonly string _prefix = options.Name is { } name ? $"h3:{name.Length}:{name}" : $"h3:{Guid.NewGuid():N}";
    private readonly ConcurrentDictionary<string, Fill> _leaders = new();
    private readonly EventKey<Fill> _filling = new();
    private readonly Handler _inOwnContext = Middleware.AspNet(_ => { })(next);
    private Tuple<object, CacheStore>? _host;

    private TimeSpan Life => duration + options.StaleWhileRevalidate;

    public ValueTask<Result> HandleAsync(Event e)
    {
        // A route has declined, and the app's middleware is running again, within itself, for the next.
        if (e.TryGet(_filling, out var outer))
        {
            outer.IsSpoiled = outer.IsSpoiled || Sharing.IsGuarded(e, options);
            return next(e);
        }

        return e.IsMethod("GET") && !Sharing.IsGuarded(e, options) && Sharing.IsAnonymous(e, options)
            ? LookUpAsync(e)
            : next(e);
    }

    private static async ValueTask<(string Key, CacheEntry? Entry)> FindAsync(CacheStore store, string url, Event e)
    {
        var entry = await store.GetAsync(url);
        if (entry is not { Response: null })
        {
            return (url, entry);
        }

        var key = CacheEntry.KeyFor(url, entry.Vary, e);
        return (key, await store.GetAsync(key) is { Response: not null } variant ? variant : null);
    }

    private async ValueTask<Result> LookUpAsync(Event e)
    {
        var (store, extra) = (StoreOf(e), options.VaryBy?.Invoke(e) ?? "");
        var url = $"{_prefix} {e.Route?.Method} {e.Route?.Pattern} {extra.Length}:{extra} {e.Url.OriginalString}";
        var ownKey = url;
        for (var leaders = 1; ; leaders++)
        {
            // The store may not know yet what the last leader's response varies by.
            var (key, entry) = await FindAsync(store, url, e);
            key = key == url ? ownKey : key;
            if (entry is not null && e.Time.GetUtcNow() - entry.Made is var age && age < Life)
            {
                // The copy would ask for a head or a part too, and neither makes an entry.
                if (age >= duration && e.Method == "GET" && e.Headers[HeaderNames.Range] is null)
                {
                    Refresh(e, NewFill(e, store, url, key), entry);
                }

                return entry.Answer(e, age);
            }

            if (e.Method != "GET")
            {
                return await next(e);
            }

            var fill = NewFill(e, store, url, key);
            var leader = _leaders.GetOrAdd(key, fill);
            if (leader == fill)
            {
                return await LeadAsync(e, fill);
            }

            var verdict = await leader.Awaited.WaitAsync(e.Aborted);
            ownKey = verdict.Entry is { Vary: var vary } ? CacheEntry.KeyFor(url, vary, e) : ownKey;
            if (verdict.Entry is { } shared && !leader.IsSpoiled && shared.Key == ownKey)
            {
                return shared.Answer(e, e.Time.GetUtcNow() - shared.Made);
            }

            if (!verdict.MayRetry || leaders == MaxLeaders)
            {
                return await LeadAsync(e, fill);
            }
        }
    }

    // Asking for a request's services makes a scope, which a hit has no use for. The JSON options tell hosts apart.
    private CacheStore StoreOf(Event e) => _host is { } known && known.Item1 == e.JsonOptions
        ? known.Item2
        : (_host = new(e.JsonOptions, CacheStore.Of(e.Services))).Item2;

    private Fill NewFill(Event e, CacheStore store, string url, string key) => new(
        url,
        key,
        [.. (options.Tags?.Invoke(e) ?? [])
            .Select(tag => tag ?? throw new InvalidOperationException("A cache tag is null."))],
        store,
        _leaders);

    // A cookie that the handler sets through the accessor must show on its result, or the page would be shared.
    private ValueTask<Result> FillAsync(Event e, Fill fill) =>
        (e.Services.GetService<IHttpContextAccessor>() is null ? next : _inOwnContext)(e.With(_filling, fill));

    private async Task<Result> LeadAsync(Event e, Fill fill)
    {
        e.Own(fill).Begin(options.MaxWait);

        // The last leader may have finished since this request looked.
        if (await FindAsync(fill.Store, fill.Url, e) is (_, { } entry) && e.Time.GetUtcNow() - entry.Made is var age
            && age < duration)
        {
            fill.End(new(entry, MayRetry: true));
            return entry.Answer(e, age);
        }

        var result = await FillAsync(e, fill);
        if (!Sharing.MayKeep(result, e) || result.KnownLength > options.MaxEntryBytes)
        {
            var wasItsOwnDoing = e.Aborted.IsCancellationRequested || result.Status is 206 or 304 or 412;
            fill.End(wasItsOwnDoing ? Fill.Verdict.Retry : Fill.Verdict.Alone);
            return result;
        }

        if (result is Result.Content or Result.Json)
        {
            var read = await ReadAhead.OfAsync(result, e, options.MaxEntryBytes, options.MaxStreamWait);
            result = read.Result;
            if (read.Whole is { } bytes)
            {
                return Keep(e, fill, result, bytes) is { Response: var kept }
                    ? result.WithHeader(HeaderNames.ETag, kept!.Headers[HeaderNames.ETag]!).IfChanged(e)
                    : result;
            }
        }

        // Not read ahead, so that each item reaches the leader's client as it would without a cache.
        fill.BeginStream(options.MaxStreamWait);
        return result.MapBytes(chunks => CopyAsync(chunks, e, fill, result)).SameBytesAs(result).IfChanged(e);
    }

    private async IAsyncEnumerable<ReadOnlyMemory<byte>> CopyAsync(
        IAsyncEnumerable<ReadOnlyMemory<byte>> chunks, Event e, Fill fill, Result result,
        [EnumeratorCancellation] CancellationToken cancellationToken = default)
    {
        using var _ = fill;
        var (copy, total) = (new List<ReadOnlyMemory<byte>>(), 0L);
        await foreach (var chunk in chunks.WithCancellation(cancellationToken))
        {
            total += chunk.Length;
            copy.Add(chunk);
            if (total > options.MaxEntryBytes)
            {
                copy.Clear();
                fill.End(Fill.Verdict.Alone);
            }

            yield return chunk;
        }

        if (total <= options.MaxEntryBytes && (result.DeclaredLength ?? total) == total)
        {
            Keep(e, fill, result, ReadAhead.Join(copy));
        }
    }

    private CacheEntry? Keep(Event e, Fill fill, Result result, ReadOnlyMemory<byte> body)
    {
        // Code that is told to stop may return what it has, as if that were all.
        var mayBeCut = e.Aborted.IsCancellationRequested || fill.Store.Stopping.IsCancellationRequested;
        if (mayBeCut || fill.IsSpoiled || !Sharing.MayKeep(result, e))
        {
            fill.End(mayBeCut ? Fill.Verdict.Retry : Fill.Verdict.Alone);
            return null;
        }

        var entry = CacheEntry.Of(fill.Url, e, result, body);
        _ = fill.KeepAsync(entry, Life);
        return entry;
    }

    private void Refresh(Event e, Fill fill, CacheEntry stale)
    {
        if (_leaders.TryAdd(fill.Key, fill))
        {
            fill.Begin(options.MaxWait);
            var limit = new CancellationTokenSource(options.MaxWait, e.Time);
            var copy = new DetachedEvent(e, limit.Token);
            _ = Task.Run(async () =>
            {
                using (limit)
                using (fill.Store.Stopping.Register(limit.Cancel))
                await using (copy)
                using (fill)
                {
                    try
                    {
                        await RefreshAsync(copy.Event, fill, stale);
                    }
                    catch (Exception exception)
                    {
                        fill.Store.NoteFailedRefresh(copy.Event.Path, exception);
                    }
                }
            });
        }
    }

    private async Task RefreshAsync(Event e, Fill fill, CacheEntry stale)
    {
        var (result, old) = (await FillAsync(e, fill), stale.Response!);
        if (result.Status == 304 && result.Headers[HeaderNames.ETag] == old.Headers[HeaderNames.ETag])
        {
            result = old;
        }

        // These say nothing against the old entry.
        if (result.Status is 304 or 412 or 429 or >= 500)
        {
            return;
        }

        var read = Sharing.MayKeep(result, e)
            ? await ReadAhead.OfAsync(result, e, options.MaxEntryBytes, options.MaxWait)
            : default;
        if (read.Failure is { } failure)
        {
            fill.Store.NoteFailedRefresh(e.Path, failure);
        }
        else if ((read.Whole is not { } bytes || Keep(e, fill, read.Result, bytes) is null)
            && !e.Aborted.IsCancellationRequested)
        {
            await fill.Store.RemoveAsync(fill.Key);
        }
    }
}
