using System.Collections.Concurrent;
using System.Text;
using Microsoft.Net.Http.Headers;

namespace H3.Fx;

/// <summary>A handler behind a cache: finds a request's entry, or who is to make it.</summary>
internal sealed class CachedHandler(Handler next, TimeSpan duration, ResultCacheOptions options)
{
    // After so many leaders who left or had another variant, a request stops queueing.
    private const int MaxLeaders = 3;

    private static readonly Middleware Conditions = ConditionalFeature.Preconditions.Then(RangesFeature.Offered);

    private readonly string _prefix = options.Name is { } name ? $"h3:{name.Length}:{name}" : $"h3:{Guid.NewGuid():N}";
    private readonly ConcurrentDictionary<string, PendingCacheEntry> _leaders = new();
    private readonly CacheFiller _filler = new(next, duration + options.StaleWhileRevalidate, options);
    private Tuple<object, CacheStore>? _host;

    public ValueTask<Result> HandleAsync(Event e)
    {
        if (!e.IsMethod("GET"))
        {
            return e.IsMethod("OPTIONS", "TRACE", "QUERY") ? next(e) : ChangeAsync(e);
        }

        if (Sharing.IsGuarded(e, options))
        {
            return next(e);
        }

        // The headers are read in one go, since each look at them would show in the cost of a hit.
        var headers = e.Headers.ToList();
        if (!Sharing.IsAnonymous(e, headers, options))
        {
            return next(e);
        }

        // A range is a part of the plain body, as it is without a cache.
        var isConditional = headers.Exists(static header => CacheFiller.Conditions.Contains(header.Key));
        var hasRange = isConditional && e.Headers[HeaderNames.Range] is not null;
        return LookUpAsync(hasRange ? e.WithoutHeader(HeaderNames.AcceptEncoding) : e, isConditional);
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

    private static string TagOfUrl(Event e) => $"h3:{ETagFeature.TagOf(Encoding.UTF8.GetBytes(e.Url.OriginalString))}";

    /// <summary>A whole response, with the steps for the request's conditions and range if it has any.</summary>
    private static ValueTask<Result> Answer(Result whole, Event e, bool isConditional) =>
        !isConditional ? whole : Conditions(_ => whole)(
            whole.Items(HeaderNames.Vary).Contains(HeaderNames.AcceptEncoding) ? CompressionFeature.WithOwnTags(e) : e);

    // RFC 9111, section 4.4. The change has been made, so a store that fails must not make it look undone.
    private async ValueTask<Result> ChangeAsync(Event e)
    {
        var (store, tag) = (StoreOf(e), TagOfUrl(e));
        var result = await next(e);
        await (result.Status < 400 ? store.TryEvictAsync(tag) : Task.CompletedTask);
        return result;
    }

    private async ValueTask<Result> LookUpAsync(Event e, bool isConditional)
    {
        var (store, extra) = (StoreOf(e), options.VaryBy?.Invoke(e) ?? "");
        var url = $"{_prefix} {e.Route?.Method} {e.Route?.Pattern} {extra.Length}:{extra} {e.Url.OriginalString}";
        var ownKey = url;
        for (var leaders = 1; ; leaders++)
        {
            // The store may not know yet what the last leader's response varies by.
            var (key, entry) = await FindAsync(store, url, e);
            key = key == url ? ownKey : key;
            if (entry is not null && entry.IsWithin(duration + options.StaleWhileRevalidate, e))
            {
                // The copy would ask for a head or a part too, and neither makes an entry.
                if (!entry.IsWithin(duration, e) && e.Method == "GET" && e.Headers[HeaderNames.Range] is null
                    && NewEntry(e, store, url, key) is var refresh && _leaders.TryAdd(key, refresh))
                {
                    _filler.Refresh(e, refresh, entry);
                }

                return await HitAsync(entry, e, isConditional);
            }

            if (e.Method != "GET")
            {
                return await next(e);
            }

            var pending = NewEntry(e, store, url, key);
            var leader = _leaders.GetOrAdd(key, pending);
            if (leader == pending)
            {
                return await LeadAsync(e, pending, isConditional);
            }

            var resolution = await leader.Awaited.WaitAsync(e.Aborted);
            ownKey = resolution.Entry is { Vary: var vary } ? CacheEntry.KeyFor(url, vary, e) : ownKey;
            if (resolution.Entry is { } shared && !leader.IsEvicted && shared.Key == ownKey)
            {
                return await HitAsync(shared, e, isConditional);
            }

            if (!resolution.MayRetry || leaders == MaxLeaders)
            {
                return await LeadAsync(e, pending, isConditional);
            }
        }
    }

    private ValueTask<Result> HitAsync(CacheEntry entry, Event e, bool isConditional) =>
        CacheFiller.Suits(entry.Kind, e) ? Answer(entry.Answer(e), e, isConditional) : next(e);

    private async Task<Result> LeadAsync(Event e, PendingCacheEntry pending, bool isConditional)
    {
        e.Own(pending).Begin(options.MaxWait);

        // The last leader may have finished since this request looked.
        if (await FindAsync(pending.Store, pending.Url, e) is (_, { } entry) && entry.IsWithin(duration, e))
        {
            pending.End(new(entry, MayRetry: true));
            return await HitAsync(entry, e, isConditional);
        }

        var (result, isDelivered) = await _filler.FillAsync(e, pending);
        return isDelivered ? await Answer(result, e, isConditional) : result;
    }

    // Asking for a request's services makes a scope, which a hit has no use for. The JSON options tell hosts apart.
    private CacheStore StoreOf(Event e) => _host is { } known && known.Item1 == e.JsonOptions
        ? known.Item2
        : (_host = new(e.JsonOptions, CacheStore.Of(e.Services))).Item2;

    private PendingCacheEntry NewEntry(Event e, CacheStore store, string url, string key)
    {
        var tags = (options.Tags?.Invoke(e) ?? [])
            .Select(tag => tag ?? throw new InvalidOperationException("A cache tag is null."));
        return new(url, key, [.. tags, TagOfUrl(e)], store, _leaders);
    }
}
