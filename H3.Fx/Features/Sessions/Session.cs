using System.Text.Json;
using System.Text.Json.Serialization.Metadata;
using Microsoft.AspNetCore.Http;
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

    private readonly string _name = HttpText.RequireToken(cookieName, "cookie name");
    private readonly SessionSettings _settings = settings ?? new();
    private readonly EventKey<Opened?> _key = new($"session {cookieName}");

    /// <summary>Opens the session, and seals it again with the current key, which restarts the idle clock.</summary>
    public Middleware Middleware => next => async e =>
    {
        var opened = Open(e);
        var result = await Boundary.Call(next, e.With(_key, opened));
        var isUntouched = opened is null
            || result.Cookies.Any(cookie => cookie.Name == _name)
            || e.Time.GetUtcNow() - opened.Seal.Used < TimeSpan.FromSeconds(1);
        return isUntouched ? result
            : result is Result.Native native
                ? RefreshLate(native, Seal(Result.NoContent(), e, opened!.Seal.Started, opened.Seal.Json))
            : Seal(result, e, opened!.Seal.Started, opened.Seal.Json);
    };

    /// <summary>The request's session, or null if it has none, or one that has expired or been tampered with.</summary>
    public T? Read(Event e) => e.Get(_key)?.Value;

    internal Result Write(Result result, Event e, T value, bool restart) => Seal(
        result,
        e,
        (restart ? null : e.Get(_key)?.Seal.Started) ?? e.Time.GetUtcNow(),
        Serialise(value, e.Exchange.Host.Json.For<T>()));

    internal Result Clear(Result result, Event e) => CookiePieces.Write(result, e, _name, null, _settings.Cookie);

    private Opened? Open(Event e)
    {
        var now = e.Time.GetUtcNow();
        if (CookiePieces.Read(e, _name) is not { } text
            || SessionSeal.Open(text, SessionSeal.Protector(e, _name, _settings.Keys)) is not { } seal
            || now - seal.Used >= _settings.IdleTimeout
            || now - seal.Started >= _settings.AbsoluteTimeout)
        {
            return null;
        }

        try
        {
            var contract = e.Exchange.Host.Json.For<T>();
            return JsonSerializer.Deserialize(seal.Json, contract) is { } value && Gap(value, contract) is null
                ? new(seal, value)
                : null;
        }
        catch (JsonException)
        {
            // The type has changed since this was sealed.
            return null;
        }
    }

    // One sealed before its type gained a member would otherwise show null where the type promises none.
    private static string? Gap(T value, JsonTypeInfo<T> contract) => JsonContracts.StoredMembers(contract)
        .FirstOrDefault(member => !member.IsGetNullable && member.Get!(value) is null)?.Name;

    private static byte[] Serialise(T value, JsonTypeInfo<T> contract) => Gap(value, contract) is { } name
        ? throw new ArgumentException($"The session's '{name}' is null, which its type does not allow.", nameof(value))
        : JsonSerializer.SerializeToUtf8Bytes(value, contract);

    private Result Seal(Result result, Event e, DateTimeOffset started, byte[] json)
    {
        var now = e.Time.GetUtcNow();
        var text = new SessionSeal(started, now, json).Close(SessionSeal.Protector(e, _name, _settings.Keys));
        var left = _settings.AbsoluteTimeout - (now - started).Duration();
        var life = new[] { _settings.IdleTimeout, left, LongestCookieLife }.Min();
        return KeepFromSharedCaches(
            CookiePieces.Write(result, e, _name, text, cookie => _settings.Cookie(cookie with { MaxAge = life })));
    }

    // What native code sets shows only as its response starts, and a refresh must not undo a sign-out made there.
    private Result.Native RefreshLate(Result.Native native, Result refresh) => native with
    {
        Write = http =>
        {
            http.Response.OnStarting(() =>
            {
                var headers = http.Response.Headers;
                if (!headers.SetCookie.Any(line => line?.StartsWith($"{_name}=", StringComparison.Ordinal) is true))
                {
                    headers.Append(
                        HeaderNames.SetCookie, refresh.Cookies.Select(c => c.ToHeader(http.Request.IsHttps)).ToArray());
                    headers.CacheControl = Private(headers.CacheControl);
                }

                return Task.CompletedTask;
            });
            return native.Write(http);
        },
    };

    // A shared cache that stored this response would hand the session to everyone.
    private static Result KeepFromSharedCaches(Result result) => result.WithHeader(
        HeaderNames.CacheControl,
        Private(
            result.Headers[HeaderNames.CacheControl]
                ?? (result is Result.EventStream ? "no-cache, no-transform" : null)));

    private static string Private(string? cacheControl) => string.Join(", ", (cacheControl ?? "")
        .Split(',', StringSplitOptions.TrimEntries | StringSplitOptions.RemoveEmptyEntries)
        .Where(directive => directive.Split('=')[0].ToLowerInvariant() is not ("public" or "private" or "s-maxage"))
        .Prepend("private"));

    private sealed record Opened(SessionSeal Seal, T Value);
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
