using System.Security.Claims;
using Microsoft.AspNetCore.Authentication;
using Microsoft.AspNetCore.Http;
using Microsoft.Extensions.DependencyInjection;

namespace H3.Fx;

/// <summary>
/// Authentication on one context. The request's own handlers know what has happened so far, such as a sign-out that
/// must stop a cookie's renewal, so they are used if no other branch has them. Otherwise a new scope gives others.
/// </summary>
internal sealed class CallAuthentication(Exchange exchange, CapturedCall? call, IServiceProvider services)
    : IAuthenticationService, IAuthenticationHandlerProvider
{
    private IServiceProvider? _separate;

    /// <summary>The services for a call's context, or with no call for the server's.</summary>
    public static IServiceProvider Over(IServiceProvider services, Exchange exchange, CapturedCall? call)
    {
        var own = new CallAuthentication(exchange, call, ServiceOverrides.Real(services)!);
        return new ServiceOverrides(services, type =>
            (type == typeof(IAuthenticationService) || type == typeof(IAuthenticationHandlerProvider))
            && services.GetService(type) is not null
                ? own
                : null);
    }

    public async Task<AuthenticateResult> AuthenticateAsync(HttpContext context, string? scheme)
    {
        var result = await (await GetAsync<IAuthenticationService>(context)).AuthenticateAsync(context, scheme);
        if (result.Ticket?.Properties.ExpiresUtc is { } expires)
        {
            exchange.Access.ReportExpiry(expires);
        }

        // A handler gives every caller the same principal.
        return CallUser.CopyOf(result);
    }

    public async Task ChallengeAsync(HttpContext context, string? scheme, AuthenticationProperties? properties) =>
        await (await GetAsync<IAuthenticationService>(context)).ChallengeAsync(context, scheme, properties);

    public async Task ForbidAsync(HttpContext context, string? scheme, AuthenticationProperties? properties) =>
        await (await GetAsync<IAuthenticationService>(context)).ForbidAsync(context, scheme, properties);

    public async Task SignInAsync(
        HttpContext context, string? scheme, ClaimsPrincipal principal, AuthenticationProperties? properties) =>
        await (await ForChangeAsync(context)).SignInAsync(context, scheme, principal, properties);

    public async Task SignOutAsync(HttpContext context, string? scheme, AuthenticationProperties? properties) =>
        await (await ForChangeAsync(context)).SignOutAsync(context, scheme, properties);

    public async Task<IAuthenticationHandler?> GetHandlerAsync(HttpContext context, string authenticationScheme) =>
        await (await GetAsync<IAuthenticationHandlerProvider>(context)).GetHandlerAsync(context, authenticationScheme);

    private async Task<IAuthenticationService> ForChangeAsync(HttpContext http)
    {
        var service = await GetAsync<IAuthenticationService>(http);
        if (_separate is not null && !exchange.HasEnded)
        {
            exchange.Root.Calls.ShareHandlers(services).AreOutdated = true;
        }

        return service;
    }

    private async Task<T> GetAsync<T>(HttpContext http) where T : notnull
    {
        var mayShare = (call is null || !(call.IsLate || exchange.HasEnded))
            && (exchange.Calls.Parent is null
                || !(exchange.Calls.Parent.HasOtherCredentials || exchange.Root.IsAnswered));
        if (_separate is null
            && !(mayShare && await exchange.Root.Calls.ShareHandlers(services).TryTakeAsync(call, http)))
        {
            var scope = services.CreateAsyncScope();
            http.Response.RegisterForDisposeAsync(scope);
            _separate = scope.ServiceProvider;

            // So that they renew no cookie, which could undo a sign-out that they know nothing of.
            await new SchemeHandlers(_separate).TryTakeAsync(call, http);
        }

        return (_separate ?? services).GetRequiredService<T>();
    }
}
