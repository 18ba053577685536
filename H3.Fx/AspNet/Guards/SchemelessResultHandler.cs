using Microsoft.AspNetCore.Authentication;
using Microsoft.AspNetCore.Authorization;
using Microsoft.AspNetCore.Authorization.Policy;
using Microsoft.AspNetCore.Http;
using Microsoft.Extensions.DependencyInjection;

namespace H3.Fx;

/// <summary>Refuses with a plain 401 or 403 where there is no scheme to do it, and the platform would throw.</summary>
internal sealed class SchemelessResultHandler : IAuthorizationMiddlewareResultHandler
{
    private static readonly SchemelessResultHandler Instance = new();
    private static readonly AuthorizationMiddlewareResultHandler Platform = new();

    /// <summary>This, unless the app has a result handler of its own.</summary>
    public static object UnlessCustom(object? registered) =>
        registered is null || registered.GetType() == Platform.GetType() ? Instance : registered;

    public static async Task<bool> HasSchemeAsync(HttpContext http) =>
        http.RequestServices.GetService<IAuthenticationSchemeProvider>() is { } schemes
        && await schemes.GetDefaultChallengeSchemeAsync() is not null;

    public async Task HandleAsync(
        RequestDelegate next, HttpContext context, AuthorizationPolicy policy,
        PolicyAuthorizationResult authorizeResult) =>
        await (authorizeResult.Succeeded || policy.AuthenticationSchemes is not [] || await HasSchemeAsync(context)
            ? Platform.HandleAsync(next, context, policy, authorizeResult)
            : context.SendAsync(Result.Error(Users.IsSignedIn(context.User) ? 403 : 401)));
}
