namespace H3.Fx;

/// <summary>What has been parsed of a request so far, as one context has it.</summary>
internal sealed partial class ParsedRequest
{
    public Fields? Query { get; set; }

    public Fields? Cookies { get; set; }

    public Uri? Url { get; set; }
}
