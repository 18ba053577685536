using System.Security.Claims;
using Microsoft.AspNetCore.Authentication;
using Microsoft.AspNetCore.Authorization;
using Microsoft.AspNetCore.Authorization.Infrastructure;
using Microsoft.AspNetCore.Http;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Options;

namespace H3.Fx;

/// <summary>
/// A host's authorization middleware cannot see a mounted route. It judges the request by the fallback policy, or by an
/// endpoint of its own that matches too. Neither may leave the route more open than it would be as an endpoint.
/// </summary>
internal static class FallbackPolicy
{
    private static readonly AuthorizationGuard Guard = new([]);

    /// <summary>Gives routes that have no demands the fallback policy, where the host has taken another's.</summary>
    public static AppDefinition Around(AppDefinition app, IServiceProvider services)
    {
        // Another provider may make its policies on demand.
        using var scope = services.GetService<IServiceScopeFactory>()?.CreateScope();
        if ((scope?.ServiceProvider ?? services).GetService<IAuthorizationPolicyProvider>() is not { } policies
            || (policies.GetType() == typeof(DefaultAuthorizationPolicyProvider)
                && policies.GetFallbackPolicyAsync().Result is null))
        {
            return app;
        }

        var marks = MarksOfMiddleware();
        var guard = new Middleware(AroundIfThereIsOne).When(WasJudgedAsAnother);
        guard = RefusesStrangers(services) ? guard.Then(WarnOfStrangers) : guard;
        return app.MapRoutes("", (route, _) =>
            route.Metadata.Any(AuthorizationGuard.Reads) ? route : route with { HostGuard = guard });

        bool WasJudgedAsAnother(Event e) => e.Exchange.Read(null, marks, static (http, marks) =>
            http.GetEndpoint()?.Metadata.Any(AuthorizationGuard.Reads) is true && marks.All(http.Items.ContainsKey));
    }

    /// <summary>A fallback policy that names schemes has put their user in place of the default scheme's.</summary>
    public static async Task UndoAsync(HttpContext http, Event e, IAuthorizationPolicyProvider policies)
    {
        if (e is { Exchange.Host.IsMounted: true, HasOwnUser: false }
            && await policies.GetFallbackPolicyAsync() is { AuthenticationSchemes: [_, ..] }
            && HasTheServersUser(e.Call))
        {
            var schemes = http.RequestServices.GetRequiredService<IAuthenticationSchemeProvider>();
            var hasDefault = await schemes.GetDefaultAuthenticateSchemeAsync() is not null;
            var found = hasDefault ? await http.AuthenticateAsync() : null;
            http.User = found?.Principal ?? new(new ClaimsIdentity());
        }
    }

    private static bool HasTheServersUser(CapturedCall? call) => call is null
        || (call is { Context.HasOwnUser: false, IsOfTheOuterUser: true } && HasTheServersUser(call.Outer));

    private static Handler AroundIfThereIsOne(Handler next)
    {
        var guarded = Guard.Around(next);
        return async e =>
            await e.Services.GetRequiredService<IAuthorizationPolicyProvider>().GetFallbackPolicyAsync() is null
                ? await next(e)
                : await guarded(e);
    }

    private static bool RefusesStrangers(IServiceProvider services) =>
        services.GetService<IOptions<AuthorizationOptions>>()?.Value.FallbackPolicy?.Requirements.Any(demand => demand
            is DenyAnonymousAuthorizationRequirement or RolesAuthorizationRequirement or ClaimsAuthorizationRequirement)
        is true;

    // Mounting in front of the host's authorization is the way to have open routes, and also an easy slip.
    private static Handler WarnOfStrangers(Handler next)
    {
        var hasWarned = false;
        return e => hasWarned || CallUser.IsSignedIn(e.User) ? next(e) : WatchAsync(e);

        // A guard within the handler makes the response private.
        async ValueTask<Result> WatchAsync(Event e)
        {
            var result = await next(e);
            if (result.Status < 400 && !e.IsPrivate && !Interlocked.Exchange(ref hasWarned, true))
            {
                e.Exchange.Host.Logger.Mistake(
                    $"'{e.Route}' is open to anyone, since the fallback policy comes after it. Call UseAuthorization "
                    + "before Mount, guard the route, or mark it with AllowAnonymous.");
            }

            return result;
        }
    }

    // What the middleware leaves among the items of a request that it has seen. If nothing, all count as seen.
    private static object[] MarksOfMiddleware()
    {
        var http = new DefaultHttpContext();
        http.SetEndpoint(new(null, null, null));
        var none = new DefaultAuthorizationPolicyProvider(Options.Create(new AuthorizationOptions()));
        new AuthorizationMiddleware(_ => Task.CompletedTask, none).Invoke(http).GetAwaiter().GetResult();
        return [.. http.Items.Keys];
    }
}
