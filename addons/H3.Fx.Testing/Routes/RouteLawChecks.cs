using System.Text.RegularExpressions;

namespace H3.Fx.Testing;

/// <summary>Checks a response against the route laws. Each check returns why its law is broken, or null.</summary>
internal static partial class RouteLawChecks
{
    public static readonly (RouteLaw Law, Func<RouteCase, ObservedResponse, string?> Check)[] Checks =
    [
        (RouteLaw.NoHang, (_, observed) => NoHang(observed)),
        (RouteLaw.NoServerError, (_, observed) => NoServerError(observed)),
        (RouteLaw.Escaping, Escaping),
        (RouteLaw.InvalidInput, InvalidInput),
        (RouteLaw.Declared, (testCase, observed) =>
            IsFromHandler(testCase, observed) ? ResponseValidator.Mismatch(testCase.Target, observed) : null),
        (RouteLaw.Cleanup, (_, observed) => Cleanup(observed)),
    ];

    /// <summary>How two answers to one address differ, if they do.</summary>
    public static string? Difference(ObservedResponse get, ObservedResponse other) =>
        other.Status is null ? "HEAD got no response."
        : get.Status != other.Status ? $"GET got {get.Status}, but HEAD {other.Status}."
        : get.MediaType != other.MediaType ? $"GET got '{get.MediaType}', but HEAD '{other.MediaType}'."
        : (get.Headers.GetValueOrDefault("Content-Length"), other.Headers.GetValueOrDefault("Content-Length"))
            is ({ } length, { } promised) && length != promised ? $"GET got {length} bytes, but HEAD said {promised}."
        : null;

    // A response from another route, a guard or a size limit is not this handler's.
    private static bool IsFromHandler(RouteCase testCase, ObservedResponse observed) =>
        observed.ReachedRoute == testCase.Target.Route && observed.Status is not (null or 413);

    private static string? NoHang(ObservedResponse observed) =>
        observed is not { HasTimedOut: true, IsFinite: true } ? null
        : observed.Status is null ? "no response began in time."
        : $"the body of the {observed.Status} did not end in time.";

    private static string? NoServerError(ObservedResponse observed) =>
        observed.Status >= 500 ? $"the status was {observed.Status}. {observed.Log.Errors.FirstOrDefault()}".TrimEnd()
        : observed.End == ClientEnd.Broken ? $"the response broke off. {observed.Log.Errors.FirstOrDefault()}".TrimEnd()
        : null;

    private static string? Escaping(RouteCase testCase, ObservedResponse observed)
    {
        var input = testCase.Contains(ScalarValues.Probe) ? "an input" : "an input of an earlier request";
        return observed.Headers.ContainsKey(ScalarValues.InjectedHeader)
            || observed.Headers.Values.Any(value => value.AsSpan().ContainsAny('\r', '\n'))
                ? $"{input} came back as a header of its own."
            : observed.IsPage && Unescaped().Match(observed.Body) is { Success: true } found
                ? $"{input} came back unescaped in the page, as {found.Value}"
            : null;
    }

    private static string? InvalidInput(RouteCase testCase, ObservedResponse observed)
    {
        // Another input may refuse the user before this one is looked at.
        if (testCase.Fault is not var (at, name) || !testCase.Target.Slots[at].IsEnforced
            || !IsFromHandler(testCase, observed)
            || observed.Status is 401 or 403)
        {
            return null;
        }

        var word = name?.Split(['.', '[', ']'], StringSplitOptions.RemoveEmptyEntries).LastOrDefault();
        var isNamed = word is null || observed.Headers.ContainsKey("Content-Encoding")
            || testCase.Target.Method == "HEAD"
            || Regex.IsMatch(observed.Body, $@"(?<![A-Za-z]){Regex.Escape(word)}(?![A-Za-z])", RegexOptions.IgnoreCase);
        return observed.Status is not (>= 400 and < 500)
            ? $"'{name ?? "body"}' is invalid, but the status was {observed.Status}."
            : !isNamed ? $"'{name}' is invalid, but the {observed.Status} does not name it."
            : null;
    }

    private static string? Cleanup(ObservedResponse observed) =>
        observed.Status is not null && (!observed.HasEnded || observed.Log.WasSourceAbandoned)
            ? "the request went on after its client had gone. Give its source an [EnumeratorCancellation] token, and "
                + "pass that to whatever it awaits."
            : null;

    // A quote or a space matters only where it ends an attribute's value.
    [GeneratedRegex(
        """
        <zq>
        | <\w[^<>]*=\s*("[^"<>]*"|'[^'<>]*')zq=
        | <[a-z][-\w:]* ([\s/]* [^\s"'<>=/]+ (\s*=\s* ("[^"]*" | '[^']*' | [^\s"'>][^\s>]*))?)* \s+zq=
        """,
        RegexOptions.IgnoreCase | RegexOptions.IgnorePatternWhitespace | RegexOptions.NonBacktracking)]
    private static partial Regex Unescaped();
}
