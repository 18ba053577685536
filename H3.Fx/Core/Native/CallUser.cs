using System.Security.Claims;
using Microsoft.AspNetCore.Authentication;
using Microsoft.AspNetCore.Http.Features.Authentication;

namespace H3.Fx;

/// <summary>A call's user. Policies read it from the result of authentication, so the two must agree.</summary>
internal sealed class CallUser(ClaimsPrincipal? user, AuthenticateResult? result)
    : IHttpAuthenticationFeature, IAuthenticateResultFeature
{
    private (ClaimsPrincipal? User, AuthenticateResult? Result) _state =
        (user, result?.Principal == user ? result : null);

    public ClaimsPrincipal? User { get => _state.User; set => _state = (value, null); }

    public AuthenticateResult? AuthenticateResult { get => _state.Result; set => _state = (value?.Principal, value); }
}
