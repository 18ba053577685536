using System.Text.Json;
using System.Text.Json.Serialization.Metadata;
using Microsoft.Net.Http.Headers;

namespace H3.Fx;

/// <summary>
/// A typed value that lives in the client's cookies, encrypted and signed by ASP.NET Core Data Protection. Add it
/// with <c>app.Use(session.Middleware)</c>, read it from an event, and change it on a result.
/// </summary>
/// <param name="cookieName">The cookie's name. A session sealed under one name does not open under another.</param>
/// <param name="settings">Its lifetime, cookie attributes and keys.</param>
public sealed class Session<T>(string cookieName = "session", SessionSettings? settings = null) where T : class
{
    // Browsers keep no cookie for longer.
    private static readonly TimeSpan LongestCookieLife = TimeSpan.FromDays(400);

    private readonly string _name = HeaderText.RequireToken(cookieName, "cookie name");
    private readonly SessionSettings _settings = settings ?? new();
    private readonly TextProtector _protector = new(settings?.Keys, "H3.Fx.Session", cookieName);
    private readonly EventKey<OpenSession?> _key = new($"session {cookieName}");

    /// <summary>
    /// Opens the session, keeps the response private if there is one, and seals it again with the current key, which
    /// restarts the idle clock.
    /// </summary>
    public Middleware Middleware => next => e => Open(e) is { } opened
        ? WithSessionAsync(e, opened, next)
        : next(e.With(_key, null));

    /// <summary>The request's session, or null if it has none, or one that has expired or been tampered with.</summary>
    public T? Read(Event e) => e.Get(_key)?.Value;

    internal Result Write(Result result, Event e, T value, bool restart) => Seal(
        result,
        e,
        (restart ? null : e.Get(_key)?.Payload.Started) ?? e.Time.GetUtcNow(),
        Serialise(value, Contract(e)));

    internal Result Clear(Result result, Event e) =>
        MakePrivate(ChunkedCookie.Write(result, e, _name, null, _settings.Cookie), e);

    private static JsonTypeInfo<T> Contract(Event e) => (JsonTypeInfo<T>)RequestJson.Find(e.JsonOptions, typeof(T));

    private async ValueTask<Result> WithSessionAsync(Event e, OpenSession opened, Handler next)
    {
        e.KeepPrivate();
        var now = e.Time.GetUtcNow();
        e.ReportCredentialExpiry(now + LifeLeft(opened.Payload.Started, now));
        var result = await next.MapEvent(inner => inner.With(_key, opened))(e);
        var isFresh = result.Cookies.Any(cookie => cookie.Name == _name)
            || e.Time.GetUtcNow() - opened.Payload.Used < TimeSpan.FromSeconds(1);
        return isFresh ? MakePrivate(result, e) : Seal(result, e, opened.Payload.Started, opened.Payload.Json);
    }

    private TimeSpan LifeLeft(DateTimeOffset started, DateTimeOffset now)
    {
        var left = _settings.AbsoluteTimeout - (now - started).Duration();
        return new[] { _settings.IdleTimeout, left, LongestCookieLife }.Min();
    }

    private OpenSession? Open(Event e)
    {
        var now = e.Time.GetUtcNow();
        if (ChunkedCookie.Read(e, _name) is not { } text
            || SessionPayload.Parse(_protector.Unprotect(e, text)) is not { } payload
            || now - payload.Used >= _settings.IdleTimeout
            || now - payload.Started >= _settings.AbsoluteTimeout)
        {
            return null;
        }

        try
        {
            var contract = Contract(e);
            return JsonSerializer.Deserialize(payload.Json, contract) is { } value
                && UnexpectedNull(value, contract) is null
                    ? new(payload, value)
                    : null;
        }
        catch (JsonException)
        {
            // The type has changed since this was sealed.
            return null;
        }
    }

    // A session that was sealed before its type gained a member has null there, though the type forbids it.
    private static string? UnexpectedNull(T value, JsonTypeInfo<T> contract) => contract.Properties
        .Where(member => member.Get is not null && (member.Set is not null || member.AssociatedParameter is not null))
        .FirstOrDefault(member => !member.IsGetNullable && member.Get!(value) is null)?.Name;

    private static byte[] Serialise(T value, JsonTypeInfo<T> contract) => UnexpectedNull(value, contract) is { } name
        ? throw new ArgumentException($"The session's '{name}' is null, which its type does not allow.", nameof(value))
        : JsonSerializer.SerializeToUtf8Bytes(value, contract);

    private Result Seal(Result result, Event e, DateTimeOffset started, byte[] json)
    {
        var now = e.Time.GetUtcNow();
        var text = _protector.Protect(e, new SessionPayload(started, now, json).ToBytes());
        var life = LifeLeft(started, now);
        return MakePrivate(
            ChunkedCookie.Write(result, e, _name, text, cookie => _settings.Cookie(cookie with { MaxAge = life })), e);
    }

    // Marking the event covers whichever result is finally sent. The header is for middleware further out.
    private static Result MakePrivate(Result result, Event e)
    {
        e.KeepPrivate();
        var caching = string.Join(',', result.Headers.All(HeaderNames.CacheControl)) is [_, ..] own ? own
            : result is Result.EventStream ? "no-cache, no-transform"
            : "";
        var kept = caching.Split(',', StringSplitOptions.TrimEntries | StringSplitOptions.RemoveEmptyEntries)
            .Where(word => word.Split('=')[0].ToLowerInvariant() is not ("public" or "private" or "s-maxage"));

        // Native code sets its own header, which is made private as it is sent.
        return result is Result.Native && caching is ""
            ? result
            : result.WithHeader(HeaderNames.CacheControl, string.Join(", ", kept.Prepend("private")));
    }

    private sealed record OpenSession(SessionPayload Payload, T Value);
}

/// <summary>Changes to a <see cref="Session{T}"/>, expressed on a result.</summary>
public static class SessionResults
{
    /// <summary>Stores a value in the session. Its absolute limit still counts from its start.</summary>
    public static Result WithSession<T>(this Result result, Event e, Session<T> session, T value) where T : class =>
        session.Write(result, e, value, restart: false);

    /// <summary>Starts a session afresh, as on signing in.</summary>
    public static Result WithNewSession<T>(this Result result, Event e, Session<T> session, T value) where T : class =>
        session.Write(result, e, value, restart: true);

    /// <summary>Ends the session, and expires every one of its cookies.</summary>
    public static Result WithoutSession<T>(this Result result, Event e, Session<T> session) where T : class =>
        session.Clear(result, e);
}
