using System.Text;
using Microsoft.Net.Http.Headers;

namespace H3.Fx;

/// <summary>A message that is shown once, after a redirect. It travels as UTF-8 in a sealed cookie.</summary>
public static class FlashFeature
{
    private const string Cookie = "h3-flash";

    // Sealed and encoded, this still fits in one cookie.
    private const int MaxBytes = 2000;

    private static readonly TimeSpan Lifetime = TimeSpan.FromMinutes(5);
    private static readonly ExpiringProtector Protector = new(new TextProtector(null, "H3.Fx.Flash"));
    private static readonly EventKey<FlashState> Key = new("flash");

    extension(Middleware)
    {
        /// <summary>Deletes a flash message once a page has taken it, and keeps that page out of every cache.</summary>
        public static Middleware Flash() => next => e =>
        {
            if (e.TryGet(Key, out _))
            {
                return next(e);
            }

            var state = new FlashState();
            return next.MapResult(result => state.Close(IsShown(result, e)) ? ExpireMessage(result, e) : result)(
                e.With(Key, state));
        };
    }

    extension(Event e)
    {
        /// <summary>
        /// The message that is waiting, or null. Take it before the handler returns: after that the cookie can no
        /// longer be deleted, so this gives null and the message waits for the next page.
        /// </summary>
        public string? TakeFlash()
        {
            // Even with no message, since a shared copy of this page would hide somebody else's.
            e.KeepPrivate();
            return e.TryGet(Key, out var state) ? state.Take(e) : null;
        }
    }

    extension(Result result)
    {
        /// <summary>Leaves a message, in place of any other, for a page to take within five minutes.</summary>
        /// <exception cref="ArgumentException">It has more than 2,000 bytes in UTF-8.</exception>
        /// <exception cref="InvalidOperationException"><c>Middleware.Flash()</c> is not in use.</exception>
        public Result WithFlash(Event e, string message)
        {
            var bytes = Encoding.UTF8.GetBytes(message);
            if (bytes.Length > MaxBytes)
            {
                throw new ArgumentException(
                    $"The flash message has {bytes.Length} bytes, and the limit is {MaxBytes}.", nameof(message));
            }

            if (!e.TryGet(Key, out _))
            {
                throw new InvalidOperationException("A flash message needs app.Use(Middleware.Flash()).");
            }

            e.KeepPrivate();
            return result.WithCookie(CookieFor(e, Protector.Protect(e, bytes, Lifetime)));
        }
    }

    // An app under a prefix has its own, or it would take the messages of others on the same host.
    private static string NameFor(Event e) => Cookie + Uri.EscapeDataString(e.PathBase.Replace('/', '.'));

    private static ResponseCookie CookieFor(Event e, string value) =>
        new(NameFor(e), value) { MaxAge = Lifetime, Path = e.PathBase is [_, ..] prefix ? prefix : "/" };

    private static bool IsShown(Result result, Event e) =>
        result is not (Result.Error or Result.Pass or { Status: >= 300 and < 400 }) && e.Method != "HEAD";

    private static Result ExpireMessage(Result result, Event e)
    {
        // A stored copy would show it again.
        result = result.WithHeader(HeaderNames.CacheControl, "private, no-store")
            .WithoutHeader(HeaderNames.ETag)
            .WithoutHeader(HeaderNames.LastModified);
        var expired = CookieFor(e, "");
        return result.Cookies.Any(cookie => cookie.Name == expired.Name) ? result : result.WithoutCookie(expired);
    }

    // A catch-all page also answers for a missing icon, and a prefetched one may never be looked at.
    private static bool IsPageView(Event e) =>
        e.Headers["Sec-Fetch-Dest"] is null or "document" or "iframe" or "frame" or "empty"
        && e.Headers["Sec-Purpose"] is null;

    /// <summary>Whether one request has taken the message.</summary>
    private sealed class FlashState
    {
        private readonly Lock _gate = new();
        private bool _isTaken;
        private bool _isClosed;
        private string? _message;

        public string? Take(Event e)
        {
            lock (_gate)
            {
                if (!_isTaken && !_isClosed && e.Cookies[NameFor(e)] is { } text && IsPageView(e))
                {
                    _isTaken = true;
                    _message = Protector.Unprotect(e, text) is { } bytes ? Encoding.UTF8.GetString(bytes) : null;
                }

                return _message;
            }
        }

        /// <summary>Gives whether the message is used up. If not, an error page must not show it either.</summary>
        public bool Close(bool isShown)
        {
            lock (_gate)
            {
                (_isClosed, _message) = (true, isShown ? _message : null);
                return _isTaken && isShown;
            }
        }
    }
}
