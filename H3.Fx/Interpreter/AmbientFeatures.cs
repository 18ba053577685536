using System.Security.Claims;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Http.Features;
using Microsoft.AspNetCore.Http.Features.Authentication;

namespace H3.Fx.Interpreter;

/// <summary>
/// The user and items of the server's context, which a scoped service may have kept. Code within a call finds that
/// call's there, as it would through <see cref="AmbientContext"/>.
/// </summary>
internal sealed class AmbientFeatures(Exchange exchange, IHttpAuthenticationFeature user, IItemsFeature items)
    : IHttpAuthenticationFeature, IItemsFeature
{
    public ClaimsPrincipal? User { get => Or(user).User; set => Or(user).User = value; }

    public IDictionary<object, object?> Items { get => Or(items).Items; set => Or(items).Items = value; }

    public static void AddTo(HttpContext http, Exchange exchange)
    {
        var ambient = new AmbientFeatures(
            exchange,
            http.Features.Get<IHttpAuthenticationFeature>() ?? new HttpAuthenticationFeature(),
            http.Features.Get<IItemsFeature>() ?? new ItemsFeature());
        http.Features.Set<IHttpAuthenticationFeature>(ambient);
        http.Features.Set<IItemsFeature>(ambient);

        var response = new AmbientResponse(exchange, http.Features);
        http.Features.Set<IHttpResponseFeature>(response);
        http.Features.Set<IHttpResponseBodyFeature>(response);
        http.Features.Set<IResponseCookiesFeature>(response);
        if (http.Features.Get<ISessionFeature>() is { } session)
        {
            http.Features.Set<ISessionFeature>(new PrivateSession(exchange, session));
        }
    }

    private T Or<T>(T servers) where T : class =>
        AmbientContext.CallInPlaceOfServer(exchange)?.Http.Features.GetRequiredFeature<T>() ?? servers;

    // The session sets its cookie only as the response starts, where no cache of ours would see it.
    private sealed class PrivateSession(Exchange exchange, ISessionFeature inner) : ISessionFeature
    {
        public ISession Session
        {
            get
            {
                exchange.IsPrivate = true;
                return inner.Session;
            }

            set => inner.Session = value;
        }
    }
}
