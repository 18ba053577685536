using Microsoft.Extensions.Configuration;
using Microsoft.Net.Http.Headers;

namespace H3.Fx;

/// <summary>Headers, redirects, CORS and caching by path, from data.</summary>
public static class RulesFeature
{
    extension(Middleware)
    {
        /// <summary>
        /// Applies rules. Of those that match a path, all give their headers, and the most specific decides each of
        /// the redirect, CORS and caching.
        /// </summary>
        /// <exception cref="ArgumentException">A rule is bad. The message names it.</exception>
        public static Middleware Rules(params IEnumerable<RouteRule> rules)
        {
            RouteRule[] all = [.. rules];
            Array.ForEach(all, rule => WithRuleName(rule.Name, () => Check(rule)));
            var headers = RouterOf(all, rule => rule.Headers.Count == 0 ? null : rule.Headers.ToArray());
            var redirects = RouterOf(all, rule => rule.Redirect is null ? null : new RedirectTarget(rule));

            // Headers go on inside the cache, so that it obeys a rule's Cache-Control and Vary.
            return MostSpecific(all, Cors)
                .Then(next => e => redirects.Find(e.Method, e.Path) is { } match
                    ? WithHeaders(match.Value.For(e, match.Params), e, headers)
                    : next(e))
                .Then(MostSpecific(all, Cache))
                .Then(headers.Count == 0
                    ? Middleware.Identity
                    : Middleware.MapResult((e, result) => WithHeaders(result, e, headers)));
        }

        /// <summary>
        /// Applies the rules in a section of configuration, which is read once. Each child is a rule, with its name for
        /// a key and the properties of <see cref="RouteRule"/>.
        /// </summary>
        /// <exception cref="ArgumentException">A rule is bad. The message names it.</exception>
        public static Middleware Rules(IConfiguration section) =>
            Middleware.Rules(section.GetChildren().Select(rule => WithRuleName(rule.Key, () => RuleReader.Read(rule))));
    }

    private static T WithRuleName<T>(string name, Func<T> make)
    {
        try
        {
            return make();
        }
        catch (ArgumentException exception)
        {
            throw new ArgumentException($"The route rule '{name}' is not valid. {exception.Message}", exception);
        }
    }

    private static RouteRule Check(RouteRule rule)
    {
        var fault = rule switch
        {
            { Pattern: null } => "It has no Pattern.",
            { Headers.Count: 0, Redirect: null, Cors: null, Cache: null } =>
                "It has no Headers, Redirect, Cors or Cache.",
            { Redirect: null, RedirectStatus: not 307 } => "It has a RedirectStatus, but no Redirect.",
            { Redirect: not null, Cache.Ticks: > 0 } => "It redirects, so there is nothing to cache.",
            { StaleWhileRevalidate.Ticks: not 0, Cache: null or { Ticks: 0 } } => "StaleWhileRevalidate needs Cache.",
            _ when rule.Headers.Keys.FirstOrDefault(IsForOneResponse) is { } name => $"A rule cannot set {name}.",
            _ when rule.Cors?.Where(origin => !IsOrigin(origin)).ToList() is [var origin, ..] =>
                $"'{origin}' is not an origin, such as https://example.com.",
            _ => null,
        };
        _ = rule.Headers.Aggregate(Result.NoContent(), (all, header) => all.WithHeader(header.Key, header.Value));
        return fault is null ? rule : throw new ArgumentException(fault);
    }

    private static bool IsForOneResponse(string header) =>
        header.ToLowerInvariant() is "content-length" or "content-range" or "set-cookie";

    private static bool IsOrigin(string text) => text is "*"
        || (Uri.TryCreate(text, UriKind.Absolute, out var url) && url is { Host: not "", UserInfo: "" }
            && text.TrimEnd('/').Equals($"{url.Scheme}://{url.Authority}", StringComparison.OrdinalIgnoreCase));

    private static Middleware? Cors(RouteRule rule) =>
        rule.Cors is null ? null : rule.Cors is [] ? Middleware.Identity : Middleware.Cors([.. rule.Cors]);

    private static Middleware? Cache(RouteRule rule) => rule.Cache switch
    {
        null => null,
        { Ticks: 0 } => Middleware.Identity,
        { } duration => Middleware.Cache(
            duration, new() { Name = $"rule {rule.Name}", StaleWhileRevalidate = rule.StaleWhileRevalidate }),
    };

    private static Router<T> RouterOf<T>(RouteRule[] rules, Func<RouteRule, T?> select) where T : class
    {
        var router = new Router<T>();
        Array.ForEach(rules, rule => WithRuleName(rule.Name, () =>
        {
            if (select(rule) is { } value)
            {
                router.Add("*", rule.Pattern, value);
            }

            return rule;
        }));
        return router;
    }

    /// <summary>The middleware of the most specific rule that has one.</summary>
    private static Middleware MostSpecific(RouteRule[] rules, Func<RouteRule, Middleware?> select)
    {
        // Built here as well, so that a bad rule is refused where it is given.
        return RouterOf(rules, select).Count == 0 ? Middleware.Identity : next =>
        {
            var handlers = RouterOf(rules, rule => select(rule)?.Then(next));
            return e => (handlers.Find(e.Method, e.Path)?.Value ?? next)(e);
        };
    }

    private static Result WithHeaders(Result result, Event e, Router<KeyValuePair<string, string>[]> rules)
    {
        if (rules.Find(e.Method, e.Path) is null)
        {
            return result;
        }

        foreach (var (name, value) in rules.FindAll(e.Method, e.Path).Reverse().SelectMany(match => match.Value))
        {
            result = name.Equals(HeaderNames.Vary, StringComparison.OrdinalIgnoreCase) ? result.VaryingBy(value)
                : IsUnset(result.Headers[name]) && MayApply(result, name, value) ? result.WithHeader(name, value)
                : result;
        }

        return result;
    }

    private static bool IsUnset(string? value) =>
        value is null || ReferenceEquals(value, ResultTraits.DefaultFileCaching);

    // A rule for a path's pages must not have its errors, cookies or live events kept for a year.
    private static bool MayApply(Result result, string name, string value) => name.ToLowerInvariant() switch
    {
        "cache-control" or "expires" => result is { Status: < 400, SetsCookies: false, IsEvents: false }
            || value.Contains("no-store", StringComparison.OrdinalIgnoreCase),
        "content-type" or "content-encoding" or "content-disposition" => result.Status < 300,
        _ => true,
    };
}
