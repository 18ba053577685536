using System.Text.RegularExpressions;
using Microsoft.AspNetCore.Authentication;
using Microsoft.AspNetCore.Authentication.Cookies;
using Microsoft.AspNetCore.Authorization;
using Microsoft.AspNetCore.Authorization.Infrastructure;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Options;
using Microsoft.OpenApi;

namespace H3.Fx.OpenApi;

/// <summary>Derives a route's security requirements, and its 401 and 403 responses, from its guards.</summary>
/// <param name="document">Where the schemes are listed.</param>
/// <param name="services">The host's, which know ASP.NET Core's schemes and policies.</param>
internal sealed partial class SecurityBuilder(OpenApiDocument document, IServiceProvider? services)
{
    private readonly IAuthenticationSchemeProvider? _schemes = services?.GetService<IAuthenticationSchemeProvider>();
    private readonly IAuthorizationPolicyProvider? _policies = services?.GetService<IAuthorizationPolicyProvider>();

    /// <summary>The alternative requirements, any one of which is enough; null if every route is open.</summary>
    public List<OpenApiSecurityRequirement>? Requirements(RoutePath[] paths)
    {
        var sets = paths.SelectMany(SchemeSets).DistinctBy(set => string.Join(' ', set.Order())).ToList();
        return sets.All(set => set is []) ? null : sets.ConvertAll(Requirement);
    }

    public IEnumerable<DeclaredResponse> FailureResponses(RoutePath path)
    {
        foreach (var guard in GuardsOf(path))
        {
            // An ASP.NET Core scheme writes its own response, so the body is unknown.
            var isHostScheme =
                guard is PolicyGuard { Schemes: not [] } || (guard is PolicyGuard && DefaultScheme() is not null);
            var body = isHostScheme ? null : Payload.Problem;
            yield return new(401, "The credentials are missing or wrong.", body);
            if (guard is PolicyGuard { MayForbid: true })
            {
                yield return new(403, "The user is not allowed to do this.", body);
            }
        }
    }

    private static OpenApiSecurityScheme Http(string scheme) =>
        new() { Type = SecuritySchemeType.Http, Scheme = scheme.ToLowerInvariant() };

    // An API key identifies the client, not the user.
    private static bool IdentifiesUser(Guard guard) =>
        guard is SchemeGuard { Declared.Scheme.Type: not SecuritySchemeType.ApiKey } or PolicyGuard { Schemes: not [] };

    // Two descriptions of one credential must not become two that are both required.
    private static bool AreSame(IOpenApiSecurityScheme one, OpenApiSecurityScheme other) =>
        (one.Type, one.OpenIdConnectUrl) == (other.Type, other.OpenIdConnectUrl)
        && (one.Type != SecuritySchemeType.ApiKey || one.In == other.In)
        && string.Equals(one.Scheme ?? one.Name, other.Scheme ?? other.Name, StringComparison.OrdinalIgnoreCase)
        && TokenUrl(one.Flows) == TokenUrl(other.Flows);

    private static Uri? TokenUrl(OpenApiOAuthFlows? flows) =>
        (flows?.AuthorizationCode ?? flows?.ClientCredentials ?? flows?.Password)?.TokenUrl;

    // ASP.NET Core's providers complete synchronously.
    private static T ResultOf<T>(Task<T> task) => task.GetAwaiter().GetResult();

    [GeneratedRegex("[^-A-Za-z0-9._]")]
    private static partial Regex InvalidIdChars();

    // Every guard must be passed, but a policy takes any one of its schemes.
    private IEnumerable<string[]> SchemeSets(RoutePath path)
    {
        var guards = GuardsOf(path);
        var sets = guards
            .Select((guard, at) => Choices(guard, hasUser: guards.Take(at).Any(IdentifiesUser)))
            .Where(choices => choices is not [])
            .Aggregate(
                new string[][] { [] },
                (sofar, choices) => [.. sofar.SelectMany(set => choices.Select(id => set.Union([id]).ToArray()))]);
        return sets.Where(set => !sets.Any(less => less.Length < set.Length && less.All(set.Contains)));
    }

    private string[] Choices(Guard guard, bool hasUser) => guard switch
    {
        SchemeGuard own => [Register(own.Declared)],
        PolicyGuard { Schemes: [_, ..] named } => [.. named.Select(name => Register(new(name, HostScheme(name))))],
        _ => !hasUser && DefaultScheme() is { } name ? [Register(new(name, HostScheme(name)))] : [],
    };

    private OpenApiSecurityRequirement Requirement(string[] ids)
    {
        var requirement = new OpenApiSecurityRequirement();
        foreach (var id in ids)
        {
            requirement[new(id, document)] = [];
        }

        return requirement;
    }

    private string Register(DeclaredScheme scheme)
    {
        // Two libraries may give different schemes one name.
        var name = InvalidIdChars().Replace(scheme.Name, "_");
        var id = Enumerable.InfiniteSequence(1, 1).Select(number => number == 1 ? name : $"{name}{number}").First(id =>
            document.Components?.SecuritySchemes?.TryGetValue(id, out var other) is not true
            || AreSame(other!, scheme.Scheme));
        document.AddComponent<IOpenApiSecurityScheme>(id, scheme.Scheme);
        return id;
    }

    private string? DefaultScheme() =>
        _schemes is null ? null : ResultOf(_schemes.GetDefaultAuthenticateSchemeAsync())?.Name;

    private OpenApiSecurityScheme HostScheme(string name) =>
        (_schemes is null ? null : ResultOf(_schemes.GetSchemeAsync(name))?.HandlerType.Name) switch
        {
            nameof(CookieAuthenticationHandler) => new()
            {
                Type = SecuritySchemeType.ApiKey,
                In = ParameterLocation.Cookie,
                Name = services!.GetRequiredService<IOptionsMonitor<CookieAuthenticationOptions>>()
                    .Get(name).Cookie.Name,
            },
            "JwtBearerHandler" or "BearerTokenHandler" => Http("bearer"),
            "NegotiateHandler" => Http("negotiate"),
            null when name is "Bearer" or "Basic" => Http(name),
            _ => new()
            {
                Type = SecuritySchemeType.ApiKey,
                In = ParameterLocation.Header,
                Name = "Authorization",
                Description = $"The scheme '{name}' does not say how it reads credentials, so this header is assumed.",
            },
        };

    /// <summary>A route's guards, in the order they run.</summary>
    private Guard[] GuardsOf(RoutePath path) =>
    [
        // The host applies its fallback policy in front of the app, whatever a route's metadata says.
        .. _policies is not null && ResultOf(_policies.GetFallbackPolicyAsync()) is { } all ? PolicyGuardOf([all]) : [],
        .. path.Descriptions.SelectMany(GuardsOf),

        // AllowAnonymous overrides authorization metadata, but not middleware.
        .. path.Route.GetMetadata<IAllowAnonymous>() is null ? PolicyGuardOf([.. path.Route.Metadata]) : [],
    ];

    private Guard[] GuardsOf(IDescriptiveMetadata metadata) => metadata switch
    {
        DeclaredScheme scheme => [new SchemeGuard(scheme)],
        GuardDescription { Scheme: { } name } guard =>
        [
            new SchemeGuard(new(name, Http(name))),
            .. guard.Policy is null ? [] : GuardsOf(guard with { Scheme = null }),
        ],
        GuardDescription guard => PolicyGuardOf([new AuthorizeAttribute { Policy = guard.Policy }]),
        _ => [],
    };

    /// <summary>The one policy, if any, that ASP.NET Core makes of all this metadata.</summary>
    private Guard[] PolicyGuardOf(object[] metadata)
    {
        IAuthorizeData[] named = [.. metadata.OfType<IAuthorizeData>()];
        var hasRequirements = metadata.Any(item => item is IAuthorizationRequirementData);
        AuthorizationPolicy[] policies = [.. metadata.OfType<AuthorizationPolicy>(), .. named.SelectMany(PolicyOf)];
        var schemes =
            named.SelectMany(data => (data.AuthenticationSchemes ?? "").Split(',', StringSplitOptions.TrimEntries))
            .Concat(policies.SelectMany(policy => policy.AuthenticationSchemes));
        return named is [] && policies is [] && !hasRequirements ? [] : [new PolicyGuard(
            [.. schemes.Where(name => name != "").Distinct()],
            hasRequirements || named.Any(data => (data.Policy ?? data.Roles) is not null)
            || policies.SelectMany(all => all.Requirements)
                .Any(one => one is not DenyAnonymousAuthorizationRequirement))];
    }

    private AuthorizationPolicy[] PolicyOf(IAuthorizeData data) =>
        _policies is not { } provider ? []
        : data.Policy is { } name ? (ResultOf(provider.GetPolicyAsync(name)) is { } policy ? [policy] : [])
        : data.Roles is null ? [ResultOf(provider.GetDefaultPolicyAsync())]
        : [];

    private abstract record Guard;

    /// <summary>A guard that reads credentials itself.</summary>
    private sealed record SchemeGuard(DeclaredScheme Declared) : Guard;

    /// <summary>An authorization policy. Without schemes of its own, it checks the user authenticated so far.</summary>
    private sealed record PolicyGuard(string[] Schemes, bool MayForbid) : Guard;
}
