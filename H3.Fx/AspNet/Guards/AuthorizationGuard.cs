using System.Runtime.CompilerServices;
using Microsoft.AspNetCore.Authentication;
using Microsoft.AspNetCore.Authorization;
using Microsoft.AspNetCore.Authorization.Policy;
using Microsoft.AspNetCore.Http;
using Microsoft.Extensions.DependencyInjection;
using HostEndpoint = Microsoft.AspNetCore.Http.Endpoint;

namespace H3.Fx;

/// <summary>Runs ASP.NET Core's authorization middleware for some metadata, as if it were an endpoint's.</summary>
/// <param name="metadata">
/// Attributes, policies and requirements. With none, it is the fallback policy that counts.
/// </param>
internal sealed class AuthorizationGuard(object[] metadata)
{
    private const string NeedsServices = "needs services.AddAuthorization() for its policy or roles.";

    private readonly ConditionalWeakTable<object, HostEndpoint> _endpoints = [];

    private bool NeedsPolicies => !metadata.All(IsPlainAuthorize);

    private bool IsFromRoute { get; init; }

    /// <summary>The guards that a route's metadata calls for.</summary>
    public static IEnumerable<Middleware> For(RouteInfo route)
    {
        if (Of(route) is { } guard)
        {
            yield return guard.Around;

            // Beside a policy object the platform ignores a plain [Authorize]. Here it adds the default policy.
            if (route.Items.Any(IsPlainAuthorize) && route.GetMetadata<AuthorizationPolicy>() is not null)
            {
                yield return new AuthorizationGuard([new AuthorizeAttribute()]).Around;
            }
        }
    }

    public static string? Fault(RouteInfo route, IServiceProvider services)
    {
        if (Of(route) is not { NeedsPolicies: true })
        {
            return null;
        }

        // Another provider may make its policies on demand.
        var policies = services.GetService<IAuthorizationPolicyProvider>();
        return policies is null ? NeedsServices
            : policies.GetType() != typeof(DefaultAuthorizationPolicyProvider) ? null
            : route.Items.OfType<IAuthorizeData>().Select(data => data.Policy)
                .Where(name => !string.IsNullOrWhiteSpace(name) && policies.GetPolicyAsync(name).Result is null)
                .Select(name => $"names the authorization policy '{name}'. Add it in services.AddAuthorization(...).")
                .FirstOrDefault();
    }

    /// <summary>Whether the middleware reads a piece of metadata.</summary>
    public static bool Reads(object item) =>
        item is IAuthorizeData or AuthorizationPolicy or IAuthorizationRequirementData or IAllowAnonymous;

    public Handler Around(Handler next) => e =>
    {
        // A policy may admit a request that has no user or credentials, which an outer cache would take for public.
        // The cache does see the host's user, so the fallback policy need not mark that user's response.
        if (metadata is not [] || e.HasOwnUser || !Users.IsSignedIn(e.User))
        {
            e.KeepPrivate();
        }

        return e.Services.GetService<IAuthorizationPolicyProvider>() is { } policies
                ? CapturedCall.RunAsync(e, next, http => AuthorizeAsync(http, e, policies))
            : NeedsPolicies ? throw new InvalidOperationException($"'{e}' {NeedsServices}")
            : Users.IsSignedIn(e.User) ? next(e)
            : CapturedCall.RunAsync(e, next, ChallengeAsync);
    };

    private static AuthorizationGuard? Of(RouteInfo route) =>
        route.GetMetadata<IAllowAnonymous>() is null && route.Items.Where(Reads).ToArray() is [_, ..] metadata
            ? new(metadata) { IsFromRoute = true }
            : null;

    private static bool IsPlainAuthorize(object item) =>
        item is IAuthorizeData { Policy: null, Roles: null, AuthenticationSchemes: null }
            and not IAuthorizationRequirementData;

    private static async Task ChallengeAsync(HttpContext http)
    {
        RouteEndpoints.Show(http);
        var hasScheme = await SchemelessResultHandler.HasSchemeAsync(http);
        await (hasScheme ? http.ChallengeAsync() : http.SendAsync(Result.Error(401)));
    }

    private async Task AuthorizeAsync(HttpContext http, Event e, IAuthorizationPolicyProvider policies)
    {
        var route = e.Endpoint?.Route;
        var endpoint = _endpoints.GetValue(route ?? (object)this, _ => RouteEndpoints.With(route, Reads, metadata));
        RouteEndpoints.Show(http, endpoint);
        await (IsFromRoute ? FallbackPolicy.UndoAsync(http, e, policies) : Task.CompletedTask);

        var services = http.RequestServices;
        http.RequestServices = new ServiceOverrides(services, type =>
            type == typeof(IPolicyEvaluator) ? new EventPolicyEvaluator(services)
            : type == typeof(IAuthorizationMiddlewareResultHandler)
                ? SchemelessResultHandler.UnlessCustom(services.GetService(type))
            : null);
        await new AuthorizationMiddleware(AdmitAsync, policies).Invoke(http);

        Task AdmitAsync(HttpContext http)
        {
            http.RequestServices = services;
            return CapturedCall.ContinueAsync(http);
        }
    }
}
