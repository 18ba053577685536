using System.Collections.Frozen;
using System.Runtime.CompilerServices;
using Microsoft.AspNetCore.Http;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Net.Http.Headers;
using static H3.Fx.PendingCacheEntry;

namespace H3.Fx;

/// <summary>Makes entries: runs the handler, performs its result's steps, and keeps the bytes.</summary>
internal sealed class CacheFiller(Handler next, TimeSpan life, ResultCacheOptions options)
{
    /// <summary>The headers that ask for less than the whole, which is what an entry is.</summary>
    public static readonly FrozenSet<string> Conditions = FrozenSet.Create(
        StringComparer.OrdinalIgnoreCase, HeaderNames.IfNoneMatch, HeaderNames.IfModifiedSince, HeaderNames.IfMatch,
        HeaderNames.IfUnmodifiedSince, HeaderNames.Range);

    private readonly Handler _inOwnContext = Middleware.AspNet(_ => { })(next);

    /// <summary>Whether bytes will do. A sub-request wants a value, and only text can be read back.</summary>
    public static bool Suits(string? kind, Event e) => !e.IsSubRequest || kind is null or "text";

    /// <summary>Gives the whole response in the case that it had, or else the handler's result untouched.</summary>
    public async Task<(Result Result, bool IsDelivered)> FillAsync(Event e, PendingCacheEntry pending)
    {
        var value = await RunAsync(e);
        var (body, kind) = (value.WithBodyKind(null), value.BodyKind);

        // A stream is copied as it is sent, which a part of it is not.
        var isPartial = value.Status is 206 or 304 or 412
            || (body is Result.Stream && e.Headers[HeaderNames.Range] is not null);
        if (isPartial || !Sharing.MayKeep(value, e) || !Suits(kind, e))
        {
            var wasItsOwnDoing = isPartial || e.Aborted.IsCancellationRequested || !Suits(kind, e);
            pending.End(wasItsOwnDoing ? Resolution.Retry : Resolution.Alone);
            return (value, false);
        }

        var result = await WholeAsync(value, e);
        var isKeepable = Sharing.MayKeep(result, e) && !(result.KnownLength > options.MaxEntryBytes);
        if (isKeepable && (body is Result.Content or Result.Json || result is Result.Content))
        {
            var read = await ReadAhead.OfAsync(result, e, options.MaxEntryBytes, options.MaxStreamWait);
            result = read.Result;
            if (read.Whole is { } bytes)
            {
                var tag = Keep(e, pending, result, bytes, kind)?.Response!.Headers[HeaderNames.ETag];
                return ((tag is null ? result : result.WithHeader(HeaderNames.ETag, tag)).WithBodyKind(kind), true);
            }
        }

        // Content that is too large can be sent as if there were no cache, since making it again runs nobody's code.
        if (!isKeepable || body is Result.Content)
        {
            pending.End(Resolution.Alone);
            return body is Result.Content ? (value, false) : (result.WithBodyKind(kind), true);
        }

        // Not read ahead, so that each item reaches the leader's client as it would without a cache.
        pending.BeginStream(options.MaxStreamWait);
        var copied = result.MapBytes(chunks => CopyAsync(chunks, e, pending, result, kind));
        return (copied.SameBytesAs(result).WithBodyKind(kind), true);
    }

    /// <summary>Makes a stale entry anew, on a copy of the request that outlives it.</summary>
    public void Refresh(Event e, PendingCacheEntry pending, CacheEntry stale)
    {
        pending.Begin(options.MaxWait);
        var limit = new CancellationTokenSource(options.MaxWait, e.Time);
        var copy = new DetachedEvent(e, limit.Token);
        _ = Task.Run(async () =>
        {
            using (limit)
            using (pending.Store.Stopping.Register(limit.Cancel))
            await using (copy)
            using (pending)
            {
                try
                {
                    await RefreshAsync(copy.Event, pending, stale);
                }
                catch (Exception exception)
                {
                    pending.Store.NoteFailedRefresh(copy.Event.Path, exception);
                }
            }
        });
    }

    private static async ValueTask<Result> WholeAsync(Result value, Event e)
    {
        var asked = Conditions.Where(name => e.Headers[name] is not null);
        var delivered = await value.DeliverAsync(asked.Aggregate(e, (all, name) => all.WithoutHeader(name)));
        return delivered.WithBodyKind(null);
    }

    // A cookie that the handler sets through the accessor must show on its result, or the page would be shared.
    private ValueTask<Result> RunAsync(Event e) =>
        (e.Services.GetService<IHttpContextAccessor>() is null ? next : _inOwnContext)(e);

    private async IAsyncEnumerable<ReadOnlyMemory<byte>> CopyAsync(
        IAsyncEnumerable<ReadOnlyMemory<byte>> chunks, Event e, PendingCacheEntry pending, Result result, string? kind,
        [EnumeratorCancellation] CancellationToken cancellationToken = default)
    {
        using var _ = pending;
        var (copy, total) = (new List<ReadOnlyMemory<byte>>(), 0L);
        await foreach (var chunk in chunks.WithCancellation(cancellationToken))
        {
            total += chunk.Length;
            copy.Add(chunk);
            if (total > options.MaxEntryBytes)
            {
                copy.Clear();
                pending.End(Resolution.Alone);
            }

            yield return chunk;
        }

        if (total <= options.MaxEntryBytes && (result.DeclaredLength ?? total) == total)
        {
            Keep(e, pending, result, ReadAhead.Join(copy), kind);
        }
    }

    private CacheEntry? Keep(Event e, PendingCacheEntry pending, Result result, ReadOnlyMemory<byte> body, string? kind)
    {
        // Code that is told to stop may return what it has, as if that were all.
        var mayBeCut = e.Aborted.IsCancellationRequested || pending.Store.Stopping.IsCancellationRequested;
        if (mayBeCut || pending.IsEvicted || !Sharing.MayKeep(result, e))
        {
            pending.End(mayBeCut ? Resolution.Retry : Resolution.Alone);
            return null;
        }

        var entry = CacheEntry.Of(pending.Url, e, result, body, kind);
        _ = pending.KeepAsync(entry, life);
        return entry;
    }

    private async Task RefreshAsync(Event e, PendingCacheEntry pending, CacheEntry stale)
    {
        var value = await RunAsync(e);
        var (result, kind) = (await WholeAsync(value, e), value.BodyKind);
        if (result.Status == 304 && result.Headers[HeaderNames.ETag] == stale.Response!.Headers[HeaderNames.ETag])
        {
            (result, kind) = (stale.Response with { IsProxied = result.IsProxied }, stale.Kind);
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
            pending.Store.NoteFailedRefresh(e.Path, failure);
        }
        else if ((read.Whole is not { } bytes || Keep(e, pending, read.Result, bytes, kind) is null)
            && !e.Aborted.IsCancellationRequested)
        {
            await pending.Store.RemoveAsync(pending.Key);
        }
    }
}
