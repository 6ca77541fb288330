#!/usr/bin/perl
# Usage: sign_in.pl NAME PASSWORD URL...
# Puts body.xml at the first URL with LWP, then gets each URL.
use strict;
use warnings;

use LWP::UserAgent;
use URI;

my ($name, $password, @urls) = @ARGV;
my $agent = LWP::UserAgent->new;
$agent->credentials(URI->new($urls[0])->host_port, 'example.com', $name, $password);

open my $file, '<:raw', 'body.xml' or die "body.xml: $!\n";
my $body = do { local $/ = undef; <$file> };
close $file or die "body.xml: $!\n";

$agent->put($urls[0], Content => $body);
for my $url (@urls) {
    my $answer = $agent->get($url);
    print $answer->code, q{ }, scalar $answer->content_type, "\n";
}
