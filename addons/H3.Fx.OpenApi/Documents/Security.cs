using System.Text.RegularExpressions;
using Microsoft.AspNetCore.Authentication;
using Microsoft.AspNetCore.Authentication.Cookies;
using Microsoft.AspNetCore.Authorization;
using Microsoft.AspNetCore.Authorization.Infrastructure;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Options;
using Microsoft.OpenApi;

namespace H3.Fx.OpenApi;

/// <summary>What a client must show to get past a route's guards, and how it is refused.</summary>
/// <param name="document">Where the schemes are listed.</param>
/// <param name="services">The host's, which know ASP.NET Core's schemes and policies.</param>
internal sealed partial class Security(OpenApiDocument document, IServiceProvider? services)
{
    private readonly IAuthenticationSchemeProvider? _schemes = services?.GetService<IAuthenticationSchemeProvider>();
    private readonly IAuthorizationPolicyProvider? _policies = services?.GetService<IAuthorizationPolicyProvider>();

    /// <summary>The ways in, of which any one will do; null if every route is open.</summary>
    public List<OpenApiSecurityRequirement>? Requirements(RoutePath[] paths)
    {
        var ways = paths.SelectMany(WaysIn).DistinctBy(way => string.Join(' ', way.Order())).ToList();
        return ways.All(way => way is []) ? null : ways.ConvertAll(Requirement);
    }

    public IEnumerable<DeclaredResponse> Refusals(RoutePath path)
    {
        foreach (var guard in GuardsOf(path))
        {
            // What one of ASP.NET Core's schemes answers with is its own affair.
            var isHosts = guard is Demand { Schemes: not [] } || (guard is Demand && DefaultScheme() is not null);
            var body = isHosts ? null : Payload.Problem;
            yield return new(401, "The credentials are missing or wrong.", body);
            if (guard is Demand { MayForbid: true })
            {
                yield return new(403, "The user is not allowed to do this.", body);
            }
        }
    }

    private static OpenApiSecurityScheme Http(string scheme) =>
        new() { Type = SecuritySchemeType.Http, Scheme = scheme.ToLowerInvariant() };

    // A key says which client calls, and leaves open who the user is.
    private static bool FindsUser(Guard guard) =>
        guard is Own { Declared.Scheme.Type: not SecuritySchemeType.ApiKey } or Demand { Schemes: not [] };

    // Two descriptions of one credential must not become two that are both required.
    private static bool AreSame(IOpenApiSecurityScheme one, OpenApiSecurityScheme other) =>
        (one.Type, one.OpenIdConnectUrl) == (other.Type, other.OpenIdConnectUrl)
        && (one.Type != SecuritySchemeType.ApiKey || one.In == other.In)
        && string.Equals(one.Scheme ?? one.Name, other.Scheme ?? other.Name, StringComparison.OrdinalIgnoreCase)
        && TokenUrl(one.Flows) == TokenUrl(other.Flows);

    private static Uri? TokenUrl(OpenApiOAuthFlows? flows) =>
        (flows?.AuthorizationCode ?? flows?.ClientCredentials ?? flows?.Password)?.TokenUrl;

    // The platform's providers answer from memory.
    private static T Now<T>(Task<T> task) => task.GetAwaiter().GetResult();

    [GeneratedRegex("[^-A-Za-z0-9._]")]
    private static partial Regex NotInIds();

    // Every guard must be passed, but a policy takes any one of its schemes.
    private IEnumerable<string[]> WaysIn(RoutePath path)
    {
        var guards = GuardsOf(path);
        var ways = guards
            .Select((guard, at) => Choices(guard, hasUser: guards.Take(at).Any(FindsUser)))
            .Where(choices => choices is not [])
            .Aggregate(
                new string[][] { [] },
                (sofar, choices) => [.. sofar.SelectMany(way => choices.Select(id => way.Union([id]).ToArray()))]);
        return ways.Where(way => !ways.Any(less => less.Length < way.Length && less.All(way.Contains)));
    }

    private string[] Choices(Guard guard, bool hasUser) => guard switch
    {
        Own own => [Listed(own.Declared)],
        Demand { Schemes: [_, ..] named } => [.. named.Select(name => Listed(new(name, Hosts(name))))],
        _ => !hasUser && DefaultScheme() is { } name ? [Listed(new(name, Hosts(name)))] : [],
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

    private string Listed(DeclaredScheme scheme)
    {
        // Two libraries may give different schemes one name.
        var name = NotInIds().Replace(scheme.Name, "_");
        var id = Enumerable.InfiniteSequence(1, 1).Select(number => number == 1 ? name : $"{name}{number}").First(id =>
            document.Components?.SecuritySchemes?.TryGetValue(id, out var other) is not true
            || AreSame(other!, scheme.Scheme));
        document.AddComponent<IOpenApiSecurityScheme>(id, scheme.Scheme);
        return id;
    }

    private string? DefaultScheme() =>
        _schemes is null ? null : Now(_schemes.GetDefaultAuthenticateSchemeAsync())?.Name;

    private OpenApiSecurityScheme Hosts(string name) =>
        (_schemes is null ? null : Now(_schemes.GetSchemeAsync(name))?.HandlerType.Name) switch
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

    /// <summary>In the order that a request meets them.</summary>
    private Guard[] GuardsOf(RoutePath path) =>
    [
        // The host applies its fallback policy in front of the app, whatever a route's metadata says.
        .. _policies is not null && Now(_policies.GetFallbackPolicyAsync()) is { } all ? DemandOf([all]) : [],
        .. path.Descriptions.SelectMany(GuardsOf),

        // AllowAnonymous lifts what metadata demands, but no middleware.
        .. path.Route.GetMetadata<IAllowAnonymous>() is null ? DemandOf([.. path.Route.Metadata]) : [],
    ];

    private Guard[] GuardsOf(IDescriptiveMetadata note) => note switch
    {
        DeclaredScheme scheme => [new Own(scheme)],
        GuardDescription { Scheme: { } name } guard =>
            [new Own(new(name, Http(name))), .. guard.Policy is null ? [] : GuardsOf(guard with { Scheme = null })],
        GuardDescription guard => DemandOf([new AuthorizeAttribute { Policy = guard.Policy }]),
        _ => [],
    };

    /// <summary>The one policy, if any, that ASP.NET Core makes of all this metadata.</summary>
    private Guard[] DemandOf(object[] metadata)
    {
        IAuthorizeData[] named = [.. metadata.OfType<IAuthorizeData>()];
        var hasOwn = metadata.Any(item => item is IAuthorizationRequirementData);
        AuthorizationPolicy[] policies = [.. metadata.OfType<AuthorizationPolicy>(), .. named.SelectMany(PolicyOf)];
        var schemes =
            named.SelectMany(data => (data.AuthenticationSchemes ?? "").Split(',', StringSplitOptions.TrimEntries))
            .Concat(policies.SelectMany(policy => policy.AuthenticationSchemes));
        return named is [] && policies is [] && !hasOwn ? [] : [new Demand(
            [.. schemes.Where(name => name != "").Distinct()],
            hasOwn || named.Any(data => (data.Policy ?? data.Roles) is not null)
            || policies.SelectMany(all => all.Requirements)
                .Any(one => one is not DenyAnonymousAuthorizationRequirement))];
    }

    private AuthorizationPolicy[] PolicyOf(IAuthorizeData data) =>
        _policies is not { } provider ? []
        : data.Policy is { } name ? (Now(provider.GetPolicyAsync(name)) is { } policy ? [policy] : [])
        : data.Roles is null ? [Now(provider.GetDefaultPolicyAsync())]
        : [];

    private abstract record Guard;

    /// <summary>One that reads credentials by itself.</summary>
    private sealed record Own(DeclaredScheme Declared) : Guard;

    /// <summary>A policy. With no schemes of its own, it judges the user that has been found so far.</summary>
    private sealed record Demand(string[] Schemes, bool MayForbid) : Guard;
}
