using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Http.Features;

namespace H3.Fx;

/// <summary>
/// A call's cookies, where a cookie policy stands further out. That policy writes only to the response that it was made
/// for, and its settings cannot be read. So it is asked under the request's lock, and its lines are moved to the call.
/// </summary>
internal sealed class CallCookies(CapturedCall call, HttpContext outer, ITrackingConsentFeature consent)
    : IStandIn, IResponseCookiesFeature, IResponseCookies, ITrackingConsentFeature
{
    private readonly bool _isAskedByInterpreter = call.Exchange.IsAnswered;

    public IResponseCookies Cookies => this;

    public bool IsConsentNeeded => call.Exchange.TryRead(consent, static consent => consent.IsConsentNeeded);

    public bool HasConsent => call.Exchange.TryRead(consent, static consent => consent.HasConsent);

    public bool CanTrack => call.Exchange.TryRead(consent, static consent => consent.CanTrack);

    public void Append(string key, string value) => Move(() => outer.Response.Cookies.Append(key, value));

    public void Append(string key, string value, CookieOptions options) =>
        Move(() => outer.Response.Cookies.Append(key, value, options));

    public void Delete(string key) => Move(() => outer.Response.Cookies.Delete(key));

    public void Delete(string key, CookieOptions options) => Move(() => outer.Response.Cookies.Delete(key, options));

    public void GrantConsent() => Move(consent.GrantConsent);

    public void WithdrawConsent() => Move(consent.WithdrawConsent);

    public string CreateConsentCookie() =>
        call.Exchange.TryRead(consent, static consent => consent.CreateConsentCookie()) ?? "";

    // Once something else has answered, the call's cookies would go nowhere in any case.
    private void Move(Action write) => call.Exchange.TryRead(write, write => AmbientResponse.Bypass(() =>
    {
        if (call.IsForwarding)
        {
            write();
            return true;
        }

        if (call.IsLate || (call.Exchange.IsAnswered && !_isAskedByInterpreter) || outer.Response.HasStarted)
        {
            return false;
        }

        var (own, borrowed) = (call.Http.Response.Headers, outer.Response.Headers);
        (var before, borrowed.SetCookie) = (borrowed.SetCookie, own.SetCookie);
        try
        {
            write();
            return true;
        }
        finally
        {
            (own.SetCookie, borrowed.SetCookie) = (borrowed.SetCookie, before);
        }
    }));
}
