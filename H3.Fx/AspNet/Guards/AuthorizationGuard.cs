using System.Runtime.CompilerServices;
using Microsoft.AspNetCore.Authentication;
using Microsoft.AspNetCore.Authorization;
using Microsoft.AspNetCore.Authorization.Policy;
using Microsoft.AspNetCore.Http;
using Microsoft.Extensions.DependencyInjection;
using HostEndpoint = Microsoft.AspNetCore.Http.Endpoint;

namespace H3.Fx;

/// <summary>Runs ASP.NET Core's authorization middleware for some demands, as if they were an endpoint's.</summary>
/// <param name="demands">
/// Attributes, policies and requirements. With none, it is the fallback policy that counts.
/// </param>
internal sealed class AuthorizationGuard(object[] demands)
{
    private const string NeedsServices = "needs services.AddAuthorization() for its policy or roles.";

    private readonly ConditionalWeakTable<object, HostEndpoint> _endpoints = [];

    private bool IsSpecific => !demands.All(IsBare);

    private bool IsOfTheRoute { get; init; }

    /// <summary>The guards that a route's metadata demands.</summary>
    public static IEnumerable<Middleware> For(RouteInfo route)
    {
        if (Of(route) is { } guard)
        {
            yield return guard.Around;

            // Beside a policy object the platform takes a bare attribute for nothing. Here it stands for the default.
            if (route.Metadata.Any(IsBare) && route.GetMetadata<AuthorizationPolicy>() is not null)
            {
                yield return new AuthorizationGuard([new AuthorizeAttribute()]).Around;
            }
        }
    }

    public static string? Fault(RouteInfo route, IServiceProvider services)
    {
        if (Of(route) is not { IsSpecific: true })
        {
            return null;
        }

        // Another provider may make its policies on demand.
        var policies = services.GetService<IAuthorizationPolicyProvider>();
        return policies is null ? NeedsServices
            : policies.GetType() != typeof(DefaultAuthorizationPolicyProvider) ? null
            : route.Metadata.OfType<IAuthorizeData>().Select(demand => demand.Policy)
                .Where(name => !string.IsNullOrWhiteSpace(name) && policies.GetPolicyAsync(name).Result is null)
                .Select(name => $"names the authorization policy '{name}'. Add it in services.AddAuthorization(...).")
                .FirstOrDefault();
    }

    /// <summary>Whether the middleware reads a piece of metadata.</summary>
    public static bool Reads(object item) =>
        item is IAuthorizeData or AuthorizationPolicy or IAuthorizationRequirementData or IAllowAnonymous;

    public Handler Around(Handler next) => e =>
    {
        // A policy may let a request in that has no user or credentials, and a cache further out cannot tell.
        // It does see the host's user, whose page the fallback policy so leaves as the host's middleware would.
        if (demands is not [] || e.HasOwnUser || !CallUser.IsSignedIn(e.User))
        {
            e.KeepPrivate();
        }

        return e.Services.GetService<IAuthorizationPolicyProvider>() is { } policies
                ? CapturedCall.RunAsync(e, next, http => AuthorizeAsync(http, e, policies))
            : IsSpecific ? throw new InvalidOperationException($"'{e}' {NeedsServices}")
            : CallUser.IsSignedIn(e.User) ? next(e)
            : CapturedCall.RunAsync(e, next, ChallengeAsync);
    };

    private static AuthorizationGuard? Of(RouteInfo route) =>
        route.GetMetadata<IAllowAnonymous>() is null && route.Metadata.Where(Reads).ToArray() is [_, ..] demands
            ? new(demands) { IsOfTheRoute = true }
            : null;

    private static bool IsBare(object demand) =>
        demand is IAuthorizeData { Policy: null, Roles: null, AuthenticationSchemes: null }
            and not IAuthorizationRequirementData;

    private static async Task ChallengeAsync(HttpContext http)
    {
        RouteEndpoints.Show(http);
        await (await PlainRefusals.HasSchemeAsync(http) ? http.ChallengeAsync() : http.SendAsync(Result.Error(401)));
    }

    private async Task AuthorizeAsync(HttpContext http, Event e, IAuthorizationPolicyProvider policies)
    {
        var endpoint = _endpoints.GetValue(e.Route ?? (object)this, _ => RouteEndpoints.With(e.Route, Reads, demands));
        RouteEndpoints.Show(http, endpoint);
        await (IsOfTheRoute ? FallbackPolicy.UndoAsync(http, e, policies) : Task.CompletedTask);

        var services = http.RequestServices;
        http.RequestServices = new ServiceOverrides(services, type =>
            type == typeof(IPolicyEvaluator) ? new EventPolicyEvaluator(services)
            : type == typeof(IAuthorizationMiddlewareResultHandler) ? PlainRefusals.Unless(services.GetService(type))
            : null);
        await new AuthorizationMiddleware(AdmitAsync, policies).Invoke(http);

        Task AdmitAsync(HttpContext http)
        {
            http.RequestServices = services;
            return CapturedCall.ContinueAsync(http);
        }
    }
}
