using System.Security.Claims;
using Microsoft.AspNetCore.Authentication;
using Microsoft.AspNetCore.Http;
using Microsoft.Extensions.DependencyInjection;

namespace H3.Fx;

/// <summary>
/// Authentication on one context. A request has one handler for each scheme, which writes to the context that it was
/// last initialised with, whichever it is passed. Those handlers know what has happened so far, such as a sign-out that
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

    // A handler gives every caller the same principal.
    public async Task<AuthenticateResult> AuthenticateAsync(HttpContext context, string? scheme) =>
        CallUser.CopyOf(await (await GetAsync<IAuthenticationService>(context)).AuthenticateAsync(context, scheme));

    public async Task ChallengeAsync(HttpContext context, string? scheme, AuthenticationProperties? properties) =>
        await (await GetAsync<IAuthenticationService>(context)).ChallengeAsync(context, scheme, properties);

    public async Task ForbidAsync(HttpContext context, string? scheme, AuthenticationProperties? properties) =>
        await (await GetAsync<IAuthenticationService>(context)).ForbidAsync(context, scheme, properties);

    public async Task SignInAsync(
        HttpContext context, string? scheme, ClaimsPrincipal principal, AuthenticationProperties? properties) =>
        await (await GetAsync<IAuthenticationService>(context)).SignInAsync(context, scheme, principal, properties);

    public async Task SignOutAsync(HttpContext context, string? scheme, AuthenticationProperties? properties) =>
        await (await GetAsync<IAuthenticationService>(context)).SignOutAsync(context, scheme, properties);

    public async Task<IAuthenticationHandler?> GetHandlerAsync(HttpContext context, string authenticationScheme) =>
        await (await GetAsync<IAuthenticationHandlerProvider>(context)).GetHandlerAsync(context, authenticationScheme);

    private async Task<T> GetAsync<T>(HttpContext http) where T : notnull
    {
        var isNew = false;
        if (_separate is null && !exchange.TryRead(this, self => self.TryTakeHandlers(out isNew)))
        {
            var scope = services.CreateAsyncScope();
            http.Response.RegisterForDisposeAsync(scope);
            _separate = scope.ServiceProvider;
        }

        await (isNew ? PointHandlersAtAsync(http) : Task.CompletedTask);
        return (_separate ?? services).GetRequiredService<T>();
    }

    // A sub-request may have other credentials. A holder that was cancelled may have left a cancelled verdict in them.
    private bool TryTakeHandlers(out bool isNew)
    {
        var holder = exchange.Authenticating;
        var isFree = exchange.Root == exchange && call?.IsLate is not true
            && (holder is null || call?.IsWithin(holder) is true || holder is { HasReturned: true, IsLate: false });
        isNew = isFree && holder != call;
        exchange.Authenticating = isFree ? call : holder;
        return isFree;
    }

    private async Task PointHandlersAtAsync(HttpContext http)
    {
        // One that is made only now is initialised twice, and must not register its callbacks twice.
        var nowhere = new DefaultHttpContext { RequestServices = services };
        var handlers = services.GetRequiredService<IAuthenticationHandlerProvider>();
        foreach (var scheme in await services.GetRequiredService<IAuthenticationSchemeProvider>().GetAllSchemesAsync())
        {
            var handler = await handlers.GetHandlerAsync(nowhere, scheme.Name);
            await (handler?.InitializeAsync(scheme, http) ?? Task.CompletedTask);
        }
    }
}
