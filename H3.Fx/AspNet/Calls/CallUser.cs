using System.Runtime.CompilerServices;
using System.Security.Claims;
using Microsoft.AspNetCore.Authentication;
using Microsoft.AspNetCore.Http.Features.Authentication;

namespace H3.Fx;

/// <summary>
/// A call's user. It begins as a copy, since code adds claims in place. Policies read it from the result of
/// authentication, so the two must agree.
/// </summary>
internal sealed class CallUser : IHttpAuthenticationFeature, IAuthenticateResultFeature
{
    private readonly object[] _first;
    private (ClaimsPrincipal? User, AuthenticateResult? Result) _state;

    public CallUser(ClaimsPrincipal user, AuthenticateResult? result)
    {
        result = result?.Principal == user ? CopyOf(result) : null;
        _state = (result?.Principal ?? CopyOf(user), result);
        _first = [.. PartsOf(_state.User)];
    }

    public ClaimsPrincipal? User { get => _state.User; set => _state = (value, null); }

    public AuthenticateResult? AuthenticateResult { get => _state.Result; set => _state = (value?.Principal, value); }

    public static AuthenticateResult CopyOf(AuthenticateResult result) => result.Ticket is { } ticket
        ? AuthenticateResult.Success(new(CopyOf(ticket.Principal), ticket.Properties, ticket.AuthenticationScheme))
        : result;

    /// <summary>Whether it is the user that the call began with, with no claim added or removed.</summary>
    public bool IsFirst(ClaimsPrincipal user) =>
        PartsOf(user).SequenceEqual(_first, ReferenceEqualityComparer.Instance);

    private static IEnumerable<object> PartsOf(ClaimsPrincipal user) =>
        user.Identities.SelectMany(identity => identity.Claims.Prepend<object>(identity)).Prepend(user);

    // Clone would lose the class, which may judge claims in its own way, as that of a JWT does. So the fields are
    // copied, and then the base's constructor gives the copy a list of its own.
    private static ClaimsPrincipal CopyOf(ClaimsPrincipal user)
    {
        var copy = (ClaimsPrincipal)MemberwiseClone(user);
        Construct(copy, [.. user.Identities.Select(CopyOf)]);
        return copy;
    }

    private static ClaimsIdentity CopyOf(ClaimsIdentity identity)
    {
        var copy = (ClaimsIdentity)MemberwiseClone(identity);
        Construct(copy, identity);
        return copy;
    }

    [UnsafeAccessor(UnsafeAccessorKind.Method)]
    private static extern object MemberwiseClone(object original);

    [UnsafeAccessor(UnsafeAccessorKind.Method, Name = ".ctor")]
    private static extern void Construct(ClaimsPrincipal user, IEnumerable<ClaimsIdentity> identities);

    [UnsafeAccessor(UnsafeAccessorKind.Method, Name = ".ctor")]
    private static extern void Construct(ClaimsIdentity identity, ClaimsIdentity other);
}
