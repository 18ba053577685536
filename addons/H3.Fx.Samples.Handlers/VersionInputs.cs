using System.Globalization;

namespace H3.Fx.Samples.Handlers;

/// <summary>An input of a library's own, which stands beside those of <see cref="From"/>.</summary>
public static class VersionInputs
{
    private static readonly InputDescription IfMatch = new(InputSource.Header, "If-Match", typeof(string))
    {
        Description = "The version that is to be changed, as its ETag gave it.",
    };

    extension(From)
    {
        /// <summary>The number in an If-Match header such as <c>"7"</c>, for optimistic locking.</summary>
        public static Input<int> Version() => new([IfMatch], e => new(Parse(e.Headers[IfMatch.Name])));
    }

    private static ParsedInput<int> Parse(string? tag) => tag switch
    {
        null => IfMatch.Absent<int>(),
        ['"', .. var digits, '"'] when int.TryParse(digits, NumberStyles.None, null, out var version) => version,
        _ => IfMatch.Invalid<int>("must be a version in quotes"),
    };
}
